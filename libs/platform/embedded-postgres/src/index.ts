// Apart from the metadata lib, so that Postgres can start while that and Nest are still loading.
export { EmbeddedPostgres } from './embedded-postgres.js';
