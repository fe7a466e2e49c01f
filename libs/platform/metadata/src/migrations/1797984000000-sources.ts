import type { MigrationInterface, QueryRunner } from 'typeorm';

export class Sources1797984000000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      CREATE TABLE perigee.sources (
        name_key text COLLATE "C" PRIMARY KEY,
        definition jsonb NOT NULL,
        refresh_id uuid,
        rebuild_id uuid,
        created_by text NOT NULL,
        created_at timestamptz NOT NULL
      );
    `);
  }

  down(): Promise<void> {
    return Promise.reject(new Error('Migrations only go forward. Restore a backup instead.'));
  }
}
