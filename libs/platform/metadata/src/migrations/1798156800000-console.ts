import type { MigrationInterface, QueryRunner } from 'typeorm';

export class Console1798156800000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    // Passkeys hang on a row of factors, which is all that the release before looks at and deletes.
    // The last two tables are in no backup, so they refer to none that a restore empties.
    await runner.query(`
      ALTER TABLE perigee.factors ADD stand_in text;

      CREATE TABLE perigee.passkeys (
        id uuid PRIMARY KEY,
        user_id uuid NOT NULL REFERENCES perigee.factors ON DELETE CASCADE DEFERRABLE,
        name text NOT NULL,
        credential_id bytea NOT NULL UNIQUE,
        public_key bytea NOT NULL,
        counter bigint NOT NULL,
        transports text[] NOT NULL,
        origin text NOT NULL,
        verifies_user boolean NOT NULL,
        is_backed_up boolean NOT NULL,
        created_at timestamptz NOT NULL,
        last_used_at timestamptz
      );
      CREATE INDEX ON perigee.passkeys (user_id);

      CREATE TABLE perigee.saved_queries (
        id uuid PRIMARY KEY,
        owner_id text NOT NULL,
        user_id uuid REFERENCES perigee.users ON DELETE CASCADE DEFERRABLE,
        name text NOT NULL,
        sealed_secret text NOT NULL,
        updated_at timestamptz NOT NULL
      );
      CREATE INDEX ON perigee.saved_queries (owner_id, id);
      CREATE INDEX ON perigee.saved_queries (user_id);

      CREATE TABLE perigee.passkey_challenges (
        seq bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
        digest bytea NOT NULL UNIQUE,
        purpose text NOT NULL,
        asker text NOT NULL,
        token_id uuid,
        expires_at timestamptz NOT NULL
      );
      CREATE INDEX ON perigee.passkey_challenges (asker, seq);

      CREATE TABLE perigee.links (
        id uuid PRIMARY KEY,
        digest bytea NOT NULL UNIQUE,
        is_login boolean NOT NULL,
        maker text NOT NULL,
        maker_mark bytea NOT NULL,
        vouched_until timestamptz,
        expires_at timestamptz NOT NULL
      );
    `);
  }

  down(): Promise<void> {
    return Promise.reject(new Error('Migrations only go forward. Restore a backup instead.'));
  }
}
