import { quoteIdentifier, quoteString } from '#engine/columnar';
import type { SystemConnection } from '#engine/duckdb';
import { DomainError } from '#platform/common';
import { azureOptions } from './azure.js';
import { gcsOptions } from './gcs.js';
import type { PlainCredential, SecretOptions } from './plain-credential.js';
import { s3Options } from './s3.js';

/** Creates a temporary, in-memory secret. On failure, an existing secret of that name stays in place. */
export async function createSecret(
  connection: SystemConnection,
  name: string,
  scopes: readonly string[],
  credential: PlainCredential,
): Promise<void> {
  const options = await optionsOf(credential, connection.signal);
  const isAwsChain = credential.store === 's3' && options.provider !== undefined;
  if (isAwsChain) await connection.needExtension('aws');
  const clauses = Object.entries(options).flatMap(([option, value]) =>
    value === undefined ? [] : `${option} ${typeof value === 'string' ? quoteString(value) : value}`,
  );
  await connection.atomically(async () => {
    await connection.run(`
      CREATE OR REPLACE TEMPORARY SECRET ${quoteIdentifier(name)} (
        ${clauses.join(', ')}, scope [${scopes.map(quoteString).join(', ')}])`);
    if (!isAwsChain || (await hasKey(connection, name))) return;
    const where =
      options.profile === undefined ? "AWS's credential chain" : `The AWS profile ${options.profile}`;
    throw new DomainError('query_failed', `${where} gave no key.`);
  });
}

export async function dropSecret(connection: SystemConnection, name: string): Promise<void> {
  await connection.run(`DROP TEMPORARY SECRET IF EXISTS ${quoteIdentifier(name)}`);
}

function optionsOf(credential: PlainCredential, signal: AbortSignal): SecretOptions | Promise<SecretOptions> {
  switch (credential.store) {
    case 's3':
      return s3Options(credential, process.env);
    case 'gcs':
      return gcsOptions(credential, process.env, signal);
    case 'azure':
      return azureOptions(credential);
    case 'http':
      return { type: 'http', bearer_token: credential.bearerToken };
  }
}

async function hasKey(connection: SystemConnection, name: string): Promise<boolean> {
  const rows = await connection.rows(
    `SELECT name FROM system.main.duckdb_secrets() WHERE name = ${quoteString(name)} AND contains(secret_string, ';key_id=')`,
  );
  return rows.length > 0;
}
