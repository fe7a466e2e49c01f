import { Module } from '@nestjs/common';
import { AuthModule } from '#identity/auth';
import { HttpModule } from '#protocols/http';
import { AccountController } from './account.controller.js';
import { FactorsController } from './factors.controller.js';
import { LoginController } from './login.controller.js';
import { PasskeyLoginController } from './passkey-login.controller.js';
import { PasskeysController } from './passkeys.controller.js';
import { ResetPageController } from './reset-page.controller.js';
import { SavedQueriesController } from './saved-queries.controller.js';

@Module({
  imports: [AuthModule, HttpModule],
  controllers: [
    LoginController,
    PasskeyLoginController,
    AccountController,
    FactorsController,
    PasskeysController,
    SavedQueriesController,
    ResetPageController,
  ],
})
export class AccountApiModule {}
