import { resolve } from 'node:path';
import { expect, it } from 'vitest';
import { loadSettings } from './load-settings.js';

const load = (flags: string, variables = {}) =>
  loadSettings(flags.split(' ').filter(Boolean), [{ where: '', variables }]);

it.each([
  ['data/lake', `${resolve('data/lake')}/`],
  ['/data//', '/data/'],
  ['s3://bucket', 's3://bucket/'],
  ['az://container/lake/', 'az://container/lake/'],
])('takes %s for the place %s', (given, place) => {
  expect(load(`--lake=${given}`).settings.lakeSetup).toMatchObject({ name: 'lake', place, historyDays: 7 });
});

it("makes a URL of mpzsql's parts, whatever is in them", () => {
  const { lakeSetup } = load('--postgresql-server=::1 --azure-storage-container=c', {
    POSTGRESQL_USER: 'me@example.com',
    POSTGRESQL_PASSWORD: 'p@ss/w#rd?%',
    POSTGRESQL_PORT: 'tcp://10.0.0.1:5432',
  }).settings;
  expect(lakeSetup).toMatchObject({
    name: 'my_ducklake',
    place: 'az://c/',
    catalogUrl: 'postgres://me%40example.com:p%40ss%2Fw%23rd%3F%25@[::1]:5432/ducklake_catalog',
    isAzureLogin: false,
  });
});

it("starts no lake for other programs' variables, and is not stopped by them", () => {
  for (const variables of [
    { POSTGRESQL_SERVER: 'db:5432/app', POSTGRESQL_PORT: 'default' },
    { AZURE_STORAGE_CONTAINER: 'c', AZURE_STORAGE_ACCOUNT: 'a' },
  ])
    expect(load('', variables)).toMatchObject({ settings: { lakeSetup: undefined }, warnings: [] });
});

it.each([
  ['--lake=x --metadata-url=postgres://db/meta', 'With --metadata-url, --lake needs --lake-catalog-url'],
  ['--lake=x --lake-catalog-login=azure', 'needs --lake-catalog-url'],
  ['--lake-catalog-url=postgres://db/lake', 'needs --lake,'],
  ['--lake=s3:/bucket/lake', 'two slashes'],
  ['--lake=x --lake-name=Memory', 'DuckDB uses itself'],
  ['--lake=x --postgresql-server=db', 'needs --postgresql-user'],
  ['--postgresql-server=db --postgresql-user=u', 'needs --azure-storage-container or --lake'],
])('refuses %s', (flags, reason) => {
  expect(() => load(flags)).toThrow(reason);
});
