import type { MigrationInterface, QueryRunner } from 'typeorm';

export class Credentials1797984100000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      CREATE TABLE perigee.credentials (
        id uuid PRIMARY KEY,
        name text COLLATE "C" NOT NULL UNIQUE,
        scope text NOT NULL UNIQUE,
        method text NOT NULL,
        options jsonb NOT NULL,
        sealed_secret text,
        revision uuid NOT NULL,
        created_by text NOT NULL,
        created_at timestamptz NOT NULL,
        updated_at timestamptz NOT NULL
      );
    `);
  }

  down(): Promise<void> {
    return Promise.reject(new Error('Migrations only go forward. Restore a backup instead.'));
  }
}
