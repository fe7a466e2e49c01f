import * as kind from './kinds.js';
import { switchOff } from './setting.js';

export const lake = {
  lake: {
    kind: kind.path('PLACE'),
    unset: 'no lake',
    description: 'Attach a DuckLake, with its data in this folder, or under this s3:// or az:// URL.',
  },
  lakeName: {
    kind: kind.matching('NAME', /^[a-z_]\w{0,62}$/i, 'a name of letters, digits and underscores'),
    unset: "lake, or my_ducklake with mpzsql's flags",
    description: "The lake's name in SQL.",
  },
  lakeCatalogUrl: {
    kind: kind.postgresUrl,
    secret: true,
    unset: 'the built-in Postgres',
    description: "Postgres for the lake's catalog. It must be another database than the metadata's.",
  },
  lakeCatalogLogin: {
    kind: kind.choice('WAY', ['password', 'azure']),
    default: 'password',
    description: "How to log in to it: with the URL's password, or with azure, a token from Azure AD.",
  },
  lakeAdopt: {
    ...switchOff,
    description: 'Take over a lake that an older DuckLake wrote, or whose data has moved to --lake.',
  },
  lakeUpkeep: {
    kind: kind.verbatim('CRON'),
    default: '30 * * * *',
    description: 'When to compact the lake and expire its snapshots, in UTC, or never.',
  },
  lakeHistoryDays: {
    kind: kind.integer(0, 36_500),
    unset: "7, or 0 with mpzsql's flags",
    description: 'Days that snapshots are kept for time travel. 0 keeps them forever.',
  },
} as const;

export const mpzsqlLake = {
  postgresqlServer: { kind: kind.host, description: "Host of the lake's catalog." },
  postgresqlPort: { kind: kind.port, default: '5432', description: 'Its port.' },
  postgresqlUser: { kind: kind.verbatim('NAME'), description: 'Its user.' },
  postgresqlPassword: {
    kind: kind.verbatim('PASSWORD'),
    secret: true,
    description: "That user's password, or AZURE for a token from Azure AD.",
  },
  postgresqlCatalogdb: {
    kind: kind.verbatim('NAME'),
    default: 'ducklake_catalog',
    description: 'Its database. Created if missing.',
  },
  azureStorageAccount: { kind: kind.verbatim('NAME'), description: "Storage account of the lake's data." },
  azureStorageContainer: { kind: kind.verbatim('NAME'), description: 'Its container.' },
} as const;
