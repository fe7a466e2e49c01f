export { AuthModule } from './auth.module.js';
export { Authenticator } from './authenticator.js';
export { bearerToken } from './bearer-token.js';
export { OriginPolicy } from './origin-policy.js';
