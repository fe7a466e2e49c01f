// This lib is separate from the metadata lib, so that Postgres can start while that lib and Nest are still loading.
export { EmbeddedPostgres } from './embedded-postgres.js';
