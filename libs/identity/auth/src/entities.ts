import { BackupCode } from './factors/backup-code.entity.js';
import { Factor } from './factors/factor.entity.js';
import { ConsoleLink } from './links/console-link.entity.js';
import { Passkey } from './passkeys/passkey.entity.js';
import { SavedQuery } from './saved-queries/saved-query.entity.js';
import { Ticket } from './tickets/ticket.entity.js';
import { Token } from './tokens/token.entity.js';
import { Invite } from './users/invite.entity.js';
import { Role } from './users/role.entity.js';
import { User } from './users/user.entity.js';

export const AUTH_ENTITIES: readonly Function[] = [
  User,
  Role,
  Token,
  Factor,
  BackupCode,
  Invite,
  Ticket,
  ConsoleLink,
  Passkey,
  SavedQuery,
];
