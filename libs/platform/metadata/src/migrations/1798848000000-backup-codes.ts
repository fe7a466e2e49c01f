import type { MigrationInterface, QueryRunner } from 'typeorm';

/**
 * A user with only passkeys used to have a placeholder row in `factors`, which held their backup codes. Backup codes
 * move to a table of their own, passkeys refer to the user, and `factors` keeps only real authenticators.
 *
 * Release 0.1.0 takes a user without a row in `factors` for one without a second factor. It reads both dropped columns
 * in every password login, so a replica of it that is still running fails those logins rather than skip the factor.
 */
export class BackupCodes1798848000000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    // Logins lock the user's row before they read factors. Locking in the same order avoids a deadlock with them.
    await runner.query(`
      LOCK TABLE perigee.users IN EXCLUSIVE MODE;

      ALTER TABLE perigee.passkeys
        DROP CONSTRAINT passkeys_user_id_fkey,
        ADD FOREIGN KEY (user_id) REFERENCES perigee.users ON DELETE CASCADE DEFERRABLE;

      CREATE TABLE perigee.backup_codes (
        user_id uuid NOT NULL REFERENCES perigee.users ON DELETE CASCADE DEFERRABLE,
        digest text NOT NULL,
        PRIMARY KEY (user_id, digest)
      );
      INSERT INTO perigee.backup_codes
        SELECT DISTINCT user_id, unnest(backup_digests) FROM perigee.factors WHERE is_confirmed;

      DELETE FROM perigee.factors WHERE stand_in = 'empty';
      UPDATE perigee.factors SET is_confirmed = false WHERE stand_in = 'enrolling';
      ALTER TABLE perigee.factors DROP stand_in, DROP backup_digests;
    `);
  }

  down(): Promise<void> {
    return Promise.reject(new Error('Migrations only go forward. Restore a backup instead.'));
  }
}
