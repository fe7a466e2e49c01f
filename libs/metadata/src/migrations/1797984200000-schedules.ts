import type { MigrationInterface, QueryRunner } from 'typeorm';

export class Schedules1797984200000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      CREATE TABLE perigee.schedules (id uuid PRIMARY KEY);
      CREATE TABLE perigee.schedule_runs (id uuid PRIMARY KEY);
    `);
  }

  down(): Promise<void> {
    return Promise.reject(new Error('Migrations only go forward. Restore a backup instead.'));
  }
}
