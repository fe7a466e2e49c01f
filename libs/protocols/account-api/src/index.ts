export { AccountApiModule } from './account-api.module.js';
export { RESET_PAGE_PATH } from './reset-page.controller.js';
export * as schemas from './schemas.js';
