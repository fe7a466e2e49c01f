import type { MigrationInterface, QueryRunner } from 'typeorm';

export class Access1797897600000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    // The built-in roles have no rows, so no column can refer to this table.
    await runner.query(`
      CREATE TABLE perigee.roles (
        name text COLLATE "C" PRIMARY KEY,
        description text,
        created_at timestamptz NOT NULL
      );

      CREATE TABLE perigee.grants (
        id uuid PRIMARY KEY,
        role text NOT NULL,
        privilege text NOT NULL,
        object text NOT NULL,
        created_by text NOT NULL,
        created_at timestamptz NOT NULL,
        UNIQUE (role, privilege, object)
      );

      CREATE TABLE perigee.policies (
        id uuid PRIMARY KEY,
        role text NOT NULL,
        "table" text NOT NULL,
        filter text,
        masks jsonb NOT NULL,
        created_by text NOT NULL,
        created_at timestamptz NOT NULL,
        UNIQUE (role, "table")
      );

      CREATE TABLE perigee.quotas (
        id uuid PRIMARY KEY,
        role text UNIQUE,
        user_id uuid UNIQUE REFERENCES perigee.users ON DELETE CASCADE DEFERRABLE,
        limits jsonb NOT NULL,
        CHECK ((role IS NULL) != (user_id IS NULL))
      );

      CREATE TABLE perigee.rules_edition (
        is_only boolean PRIMARY KEY CHECK (is_only),
        stamp uuid NOT NULL
      );

      ALTER TABLE perigee.users ADD attributes jsonb NOT NULL DEFAULT '{}';
      ALTER TABLE perigee.tokens ADD grants jsonb;
    `);
  }

  down(): Promise<void> {
    return Promise.reject(new Error('Migrations only go forward. Restore a backup instead.'));
  }
}
