// What a descriptor names: a table from our listing, or the path or SQL given to `airport_take_flight`.
import { z } from 'zod';
import { qualifiedName } from '#engine/columnar';
import { splitStatements } from '#engine/sql';
import { DomainError } from '#platform/common';
import type { TableName } from '#query/pipeline';
import { tableAt } from '../plain/tables.service.js';
import { Command } from '../wire/command.js';
import { DescriptorType, FlightDescriptor } from '../wire/flight-messages.js';

export interface ScanSource {
  /** What follows FROM. */
  readonly relation: string;
  /** Set for a table from our listing. */
  readonly listed?: { readonly database: string; readonly fingerprint: string };
}

const LISTED_PREFIX = 'airport:';
const Listed = z.tuple([z.string(), z.string(), z.string(), z.string()]);

/** A command rather than a path, since the client copies a path into a header, which allows only ASCII. */
export function listedDescriptor(
  { catalog, schema, name }: Required<TableName>,
  fingerprint: string,
): FlightDescriptor {
  const cmd = Buffer.from(LISTED_PREFIX + JSON.stringify([catalog, schema, name, fingerprint]));
  return { ...FlightDescriptor.empty, type: DescriptorType.CMD, cmd };
}

export function sourceOf(descriptor: FlightDescriptor): ScanSource {
  if (descriptor.type === DescriptorType.PATH) return { relation: qualifiedName(tableAt(descriptor)) };
  const text = new Command(descriptor.cmd).asSql();
  if (text.startsWith(LISTED_PREFIX)) return listedSource(text.slice(LISTED_PREFIX.length));
  const [query, extra] = splitStatements(text);
  if (!query || extra) throw new DomainError('invalid_sql', 'airport_take_flight takes one query.');
  return { relation: `(${query.text}\n)` };
}

function listedSource(json: string): ScanSource {
  try {
    const [catalog, schema, name, fingerprint] = Listed.parse(JSON.parse(json));
    return { relation: qualifiedName({ catalog, schema, name }), listed: { database: catalog, fingerprint } };
  } catch (cause) {
    throw new DomainError('invalid_request', 'The descriptor is not one that this server gives out.', {
      cause,
    });
  }
}
