import type { MigrationInterface, QueryRunner } from 'typeorm';

export class Identity1797811200000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      CREATE TABLE perigee.users (
        id uuid PRIMARY KEY,
        name text NOT NULL,
        name_key text COLLATE "C" NOT NULL UNIQUE,
        password_hash text NOT NULL,
        password_version integer NOT NULL,
        roles text[] NOT NULL,
        is_disabled boolean NOT NULL,
        failures integer NOT NULL,
        locked_until timestamptz,
        created_at timestamptz NOT NULL,
        last_login_at timestamptz
      );

      CREATE TABLE perigee.tokens (
        id uuid PRIMARY KEY,
        user_id uuid NOT NULL REFERENCES perigee.users ON DELETE CASCADE DEFERRABLE,
        kind text NOT NULL,
        digest bytea NOT NULL UNIQUE,
        name text,
        issued_by text,
        issuer_id text,
        protocol text NOT NULL,
        address text,
        user_agent text,
        created_at timestamptz NOT NULL,
        expires_at timestamptz NOT NULL
      );
      CREATE INDEX ON perigee.tokens (user_id, kind);

      CREATE TABLE perigee.factors (
        user_id uuid PRIMARY KEY REFERENCES perigee.users ON DELETE CASCADE DEFERRABLE,
        kind text NOT NULL,
        sealed_secret text NOT NULL,
        algorithm text NOT NULL,
        digits integer NOT NULL,
        period integer NOT NULL,
        tolerance integer NOT NULL,
        counter bigint NOT NULL,
        backup_digests text[] NOT NULL,
        is_confirmed boolean NOT NULL
      );

      CREATE TABLE perigee.invites (
        id uuid PRIMARY KEY,
        digest bytea NOT NULL UNIQUE,
        roles text[] NOT NULL,
        uses_left integer NOT NULL,
        created_by text NOT NULL,
        creator_id uuid REFERENCES perigee.users ON DELETE CASCADE DEFERRABLE,
        created_at timestamptz NOT NULL,
        expires_at timestamptz NOT NULL
      );

      CREATE TABLE perigee.tickets (
        digest bytea PRIMARY KEY,
        owner_id text NOT NULL,
        is_login boolean NOT NULL,
        token_id uuid,
        uses_left bigint,
        payload text NOT NULL,
        expires_at timestamptz
      );
      CREATE INDEX ON perigee.tickets (owner_id);

      CREATE TABLE perigee.audit (
        seq bigint PRIMARY KEY,
        at timestamptz NOT NULL,
        event text NOT NULL,
        outcome text NOT NULL,
        actor text,
        actor_id text,
        token_id text,
        protocol text,
        address text,
        target text,
        sql text,
        duration_ms bigint,
        rows bigint,
        details text,
        hash text NOT NULL
      );
      CREATE INDEX ON perigee.audit (actor, seq);
      CREATE INDEX ON perigee.audit (seq) WHERE event != 'statement';
      CREATE INDEX ON perigee.audit USING brin (at);

      CREATE TABLE perigee.audit_head (
        is_only boolean PRIMARY KEY CHECK (is_only),
        seq bigint NOT NULL,
        hash text NOT NULL
      );
      INSERT INTO perigee.audit_head VALUES (true, 0, '');
    `);
  }

  down(): Promise<void> {
    return Promise.reject(new Error('Migrations only go forward. Restore a backup instead.'));
  }
}
