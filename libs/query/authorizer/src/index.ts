export { AccessService } from './access.service.js';
export type { AuthorizationResult, Authorizer, Invariant, UploadAuthorization } from './authorizer.js';
export { AuthorizerModule } from './authorizer.module.js';
export { ChannelAccess, TABLE_CHANNEL_PREFIX } from './channel-access.js';
export { type Explanation, ExplainService } from './explain.service.js';
export { PoliciesService } from './policies/policies.service.js';
