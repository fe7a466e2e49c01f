import type { MigrationInterface, QueryRunner } from 'typeorm';

export class Credentials1797984100000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      CREATE TABLE perigee.credentials (id uuid PRIMARY KEY);
    `);
  }

  down(): Promise<void> {
    return Promise.reject(new Error('Migrations only go forward. Restore a backup instead.'));
  }
}
