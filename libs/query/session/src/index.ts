export { ClientSession, type ClientQuery, type ClientScope, type Disconnect } from './client-session.js';
export { ClientSessions } from './client-sessions.service.js';
export type { LoginCredentials } from './login.js';
export type { SessionPool } from './session-pool.js';
export { SessionModule } from './session.module.js';
