// Converts the `object` of a grant between its written form and a path.
import { foldCase, quoteIdentifier } from '#engine/columnar';
import { DomainError, type GrantText } from '#platform/common';
import { isPattern, LOCATION_RULE, locationPath, locationText } from './locations.js';
import { OBJECT_KINDS, type ObjectKind, type Path, type Privilege } from './privileges.js';

const USER = '{user}';

/** Ends the path of an exact name, so that it does not match longer names as a prefix. */
const END = '\0';

interface Notation {
  /** Throws if the text is invalid. Equivalent texts give the same result. */
  readonly normalise: (text: string) => string;
  /** The text must be normalised, and not `*`. */
  readonly pathOf: (text: string, catalog: string) => Path;
  readonly isCaseless?: boolean;
}

const NOTATIONS: Readonly<Record<ObjectKind, Notation>> = {
  data: {
    normalise: (text) =>
      nameParts(text)
        .map((part) => (part === null ? '*' : spell(part)))
        .join('.'),
    pathOf(text, catalog) {
      const parts = nameParts(text);
      return [...(parts.length === 2 ? [foldCase(catalog)] : []), ...parts].filter((part) => part !== null);
    },
    isCaseless: true,
  },
  location: {
    normalise(text) {
      const path = locationPath(text.replace(/\/\*{1,2}$/, '/')) ?? fail(LOCATION_RULE);
      if (isPattern(text.replace(/\/\*{1,2}$/, '')))
        fail('A location covers all that is under it, and has no wildcards.');
      return locationText(path);
    },
    pathOf: (text) => locationPath(text)!,
  },
  channel: prefixNotation(':', 'a channel, as in alerts or team:*'),
  function: { ...prefixNotation('_', 'a function, as in dbgen or st_*', foldCase), isCaseless: true },
  server: { normalise: () => fail('This privilege is granted on *.'), pathOf: () => [] },
};

/** The form in which a grant is stored. */
export function normaliseGrant(privilege: Privilege, object: string): GrantText {
  return {
    privilege,
    object: object === '*' ? object : NOTATIONS[OBJECT_KINDS[privilege]].normalise(object),
  };
}

/** The form in which a policy's table is stored. */
export function normaliseTable(table: string): string {
  if (!table.includes('.') || nameParts(table).includes(null))
    fail('A policy is on one table or view, as in main.orders.');
  if (table.includes(USER)) fail(`A policy's table cannot have ${USER} in its name.`);
  return NOTATIONS.data.normalise(table);
}

/** `catalog` is the database that a two-part name refers to. */
export function grantPath({ privilege, object }: GrantText, catalog: string, username: string): Path {
  if (object === '*') return [];
  const { pathOf, isCaseless } = NOTATIONS[OBJECT_KINDS[privilege as Privilege]];
  const name = isCaseless ? foldCase(username) : username;
  return pathOf(object, catalog).map((part) => part.replaceAll(USER, name));
}

export function channelPath(channel: string): Path {
  return [...channel.split(':'), END];
}

export function functionPath(name: string): Path {
  return [...foldCase(name).split('_'), END];
}

/** Writes a qualified name in the notation of grants. */
export function formatPath(parts: Path): string {
  return parts.map(spell).join('.');
}

function spell(part: string): string {
  return /^[\w{}\x80-\uffff-]+$/.test(part) ? part : quoteIdentifier(part);
}

/** The parts in lower case, with null for `*`. */
function nameParts(text: string): (string | null)[] {
  const part = String.raw`(\*|"(?:[^"]|"")+"|[^."*\s]+)`;
  const found = new RegExp(String.raw`^${part}\.${part}(?:\.${part})?$`).exec(text);
  const parts = (found ?? [])
    .slice(1)
    .filter(Boolean)
    .map((name) =>
      name === '*' ? null : foldCase(name.startsWith('"') ? name.slice(1, -1).replaceAll('""', '"') : name),
    );
  if (!found || parts[0] === null || (parts[1] === null && parts[2]))
    fail(
      'Write the object as schema.table, schema.*, database.schema.table, database.schema.*, database.*.* or *.',
    );
  if (/\{(?!user\})\w+\}/i.test(text.replace(/"[^"]*"/g, ''))) fail(`The only placeholder is ${USER}.`);
  // Otherwise a user named "main" would own the schema `main`.
  if (parts.includes(USER)) fail(`${USER} must be part of a longer name, as in scratch_${USER}.*.`);
  return parts;
}

function prefixNotation(
  separator: string,
  example: string,
  fold: (text: string) => string = String,
): Notation {
  const wildcard = `${separator}*`;
  const stem = (text: string): string => (text.endsWith(wildcard) ? text.slice(0, -wildcard.length) : text);
  return {
    normalise: (text) => (stem(text).includes('*') ? fail(`The object is * or ${example}.`) : fold(text)),
    pathOf: (text) => [...stem(text).split(separator), ...(text.endsWith(wildcard) ? [] : [END])],
  };
}

function fail(message: string): never {
  throw new DomainError('invalid_request', message);
}
