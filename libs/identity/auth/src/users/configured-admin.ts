import { Inject, Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { DomainError, SETTINGS } from '#platform/common';
import { type Settings, UsageError } from '#platform/config';
import { Metadata } from '#platform/metadata';
import { findByName } from './find-user.js';
import { Passwords } from './passwords.js';
import { UsersService } from './users.service.js';

/** Makes `--username` an administrator if there is no such user, and gives that user `--password` at every start. */
@Injectable()
export class ConfiguredAdmin implements OnApplicationBootstrap {
  constructor(
    private readonly metadata: Metadata,
    private readonly users: UsersService,
    private readonly passwords: Passwords,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  async onApplicationBootstrap(): Promise<void> {
    const { username, password } = this.settings;
    if (username === undefined || password === undefined) return;
    try {
      await this.apply(username, password).catch((error: unknown) => {
        // Another replica may have just created the user.
        if (error instanceof DomainError && error.code === 'already_exists')
          return this.apply(username, password);
        throw error;
      });
    } catch (error) {
      throw error instanceof DomainError
        ? new UsageError(`--username and --password: ${error.message}`)
        : error;
    }
  }

  private async apply(username: string, password: string): Promise<void> {
    const user = await this.metadata.use((db) => findByName(db, username));
    if (!user) await this.users.create({}, { username, password, roles: ['admin'] });
    else if (!(await this.passwords.verify(user.passwordHash, password)))
      await this.users.update({}, username, { password });
  }
}
