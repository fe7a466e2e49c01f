import { Module } from '@nestjs/common';
import { AuditModule } from '#identity/audit';
import { AuthModule } from '#identity/auth';
import { AccessRuleCache } from './access-rule-cache.js';
import { GrantsService } from './grants.service.js';
import { QuotasService } from './quotas.service.js';
import { RolesService } from './roles.service.js';

const SERVICES = [AccessRuleCache, GrantsService, QuotasService, RolesService];

@Module({ imports: [AuditModule, AuthModule], providers: SERVICES, exports: SERVICES })
export class RulesModule {}
