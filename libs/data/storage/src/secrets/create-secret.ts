import { quoteIdentifier, quoteString } from '#engine/columnar';
import type { SystemConnection } from '#engine/duckdb';
import { DomainError } from '#platform/common';
import { azureOptions } from './azure.js';
import { gcsOptions } from './gcs.js';
import type { Recipe, SecretOptions } from './recipe.js';
import { s3Options } from './s3.js';

/** In memory alone. If it fails, the secret that had the name stays. */
export async function createSecret(
  bench: SystemConnection,
  name: string,
  scopes: readonly string[],
  recipe: Recipe,
): Promise<void> {
  const options = await optionsOf(recipe, bench.signal);
  const isAwsChain = recipe.store === 's3' && options.provider !== undefined;
  if (isAwsChain) await bench.needExtension('aws');
  const clauses = Object.entries(options).flatMap(([option, value]) =>
    value === undefined ? [] : `${option} ${typeof value === 'string' ? quoteString(value) : value}`,
  );
  await bench.atomically(async () => {
    await bench.run(`
      CREATE OR REPLACE TEMPORARY SECRET ${quoteIdentifier(name)} (
        ${clauses.join(', ')}, scope [${scopes.map(quoteString).join(', ')}])`);
    if (!isAwsChain || (await hasKey(bench, name))) return;
    const where =
      options.profile === undefined ? "AWS's credential chain" : `The AWS profile ${options.profile}`;
    throw new DomainError('query_failed', `${where} gave no key.`);
  });
}

export async function dropSecret(bench: SystemConnection, name: string): Promise<void> {
  await bench.run(`DROP TEMPORARY SECRET IF EXISTS ${quoteIdentifier(name)}`);
}

function optionsOf(recipe: Recipe, signal: AbortSignal): SecretOptions | Promise<SecretOptions> {
  switch (recipe.store) {
    case 's3':
      return s3Options(recipe, process.env);
    case 'gcs':
      return gcsOptions(recipe, process.env, signal);
    case 'azure':
      return azureOptions(recipe);
    case 'http':
      return { type: 'http', bearer_token: recipe.bearerToken };
  }
}

async function hasKey(bench: SystemConnection, name: string): Promise<boolean> {
  const rows = await bench.rows(
    `SELECT name FROM system.main.duckdb_secrets() WHERE name = ${quoteString(name)} AND contains(secret_string, ';key_id=')`,
  );
  return rows.length > 0;
}
