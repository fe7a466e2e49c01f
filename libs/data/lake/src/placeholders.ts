import { DomainError } from '#platform/common';

/** DuckLake replaces these wherever they stand in what it sends to its catalog, also inside names and strings. */
const PLACEHOLDER =
  /\{(?:SNAPSHOT_ID|SCHEMA_VERSION|NEXT_(?:CATALOG|FILE)_ID|AUTHOR|COMMIT_(?:MESSAGE|EXTRA_INFO)|DATA_PATH|METADATA_[A-Z_]+)\}/;

export function holdsPlaceholder(text: string): boolean {
  return PLACEHOLDER.test(text);
}

/** For a definition that goes into the lake's catalog. */
export function rejectPlaceholder(definition: string): void {
  const [found] = PLACEHOLDER.exec(definition) ?? [];
  if (found)
    throw new DomainError(
      'unsupported_value',
      `The lake cannot hold the text ${found} in a definition, since DuckLake would replace it.`,
    );
}
