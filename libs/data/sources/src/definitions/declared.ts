// Reads the sources declared with --source and --sources-file.
import { dirname, resolve } from 'node:path';
import { DomainError, messageOf, validated } from '#platform/common';
import { readTextFile, type Settings, UsageError } from '#platform/config';
import { type Definition, keyOf, sourceFields, sourceName, toDefinition } from './definition.js';

export interface Declaration {
  readonly definition: Definition;
  readonly by: '--source' | '--sources-file';
}

const namedFields = sourceFields.extend({ name: sourceName });

/** If both declare the same name, the flag wins. */
export async function readDeclarations({ source, sourcesFile }: Settings): Promise<Declaration[]> {
  const inFile =
    sourcesFile === undefined
      ? []
      : declare('--sources-file', await readEntries(sourcesFile), dirname(resolve(sourcesFile)));
  const all = [...inFile, ...declare('--source', source, process.cwd())];
  return [...new Map(all.map((one) => [keyOf(one.definition.name), one])).values()];
}

function declare(by: Declaration['by'], entries: readonly unknown[], folder: string): Declaration[] {
  const keys = new Set<string>();
  return entries.map((entry, at) => {
    try {
      const { name, ...fields } = validated(namedFields, entry, 'It');
      if (keys.size === keys.add(keyOf(name)).size)
        throw new DomainError('invalid_request', 'The name is given twice.');
      return { by, definition: toDefinition(name, fields, folder) };
    } catch (error) {
      if (!(error instanceof DomainError)) throw error;
      const which = isMapping(entry) && typeof entry.name === 'string' ? entry.name : `entry ${at + 1}`;
      throw new UsageError(`${by}: ${which}: ${error.message}`);
    }
  });
}

/** Accepts a list, or a mapping from name to fields or URI, either at the top level or under `sources`. */
async function readEntries(path: string): Promise<unknown[]> {
  const document = await parseYaml(readTextFile(path, '--sources-file'), path);
  const entries = (isMapping(document) && 'sources' in document ? unwrap(document) : document) ?? [];
  if (Array.isArray(entries)) return entries;
  if (!isMapping(entries))
    throw new UsageError(`--sources-file: ${path} must list sources, as in "orders: data/orders.csv".`);
  return Object.entries(entries).map(([name, fields]) => ({
    ...(isMapping(fields) ? fields : { uri: fields }),
    name,
  }));
}

function unwrap({ sources, ...others }: Record<string, unknown>): unknown {
  // As in Docker Compose, `x-` keys may hold YAML anchors.
  const stray = Object.keys(others).find((key) => !key.startsWith('x-'));
  if (stray === undefined) return sources;
  throw new UsageError(`--sources-file: ${stray} stands beside "sources". Indent it to make it one of them.`);
}

async function parseYaml(text: string, path: string): Promise<unknown> {
  const { parse } = await import('yaml');
  try {
    return parse(text.replace(/\r\n?/g, '\n'), { merge: true, logLevel: 'error' }) as unknown;
  } catch (error) {
    // Later lines of the message quote the file, which may contain a signed URL.
    const reason = messageOf(error).split('\n')[0]!.replace(/:$/, '');
    throw new UsageError(`--sources-file: ${path} is not valid YAML. ${reason}.`);
  }
}

function isMapping(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}
