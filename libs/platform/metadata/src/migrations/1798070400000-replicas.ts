import type { MigrationInterface, QueryRunner } from 'typeorm';

export class Replicas1798070400000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    // Texts that may hold a NUL are kept as JSON in plain text, since jsonb would refuse them.
    await runner.query(`
      CREATE TABLE perigee.replicas (
        id uuid PRIMARY KEY,
        name text NOT NULL,
        started_at timestamptz NOT NULL,
        seen_at timestamptz NOT NULL,
        report text NOT NULL
      );

      CREATE TABLE perigee.broadcasts (
        seq bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
        sender uuid NOT NULL,
        sent_at timestamptz NOT NULL DEFAULT now(),
        message text NOT NULL
      );

      CREATE TABLE perigee.login_windows (
        network text PRIMARY KEY,
        hits integer NOT NULL,
        ends_at timestamptz NOT NULL
      );
    `);
  }

  down(): Promise<void> {
    return Promise.reject(new Error('Migrations only go forward. Restore a backup instead.'));
  }
}
