import { type EntityTarget, type FindManyOptions, MoreThan } from 'typeorm';
import { type Page, type PageRequest, toPage } from '#platform/common';
import type { Db } from '#platform/metadata';

export interface RolePageRequest extends PageRequest {
  readonly role?: string;
}

/** Oldest first. */
export async function pageByRole<Row extends { id: string }>(
  db: Db,
  entity: EntityTarget<Row>,
  page: RolePageRequest,
): Promise<Page<Row>> {
  const where = { ...(page.role && { role: page.role }), ...(page.cursor && { id: MoreThan(page.cursor) }) };
  const rows = await db.find(entity, {
    where,
    order: { id: 'ASC' },
    take: page.limit + 1,
  } as FindManyOptions<Row>);
  return toPage(
    rows,
    page,
    ({ id }) => id,
    (row) => row,
  );
}
