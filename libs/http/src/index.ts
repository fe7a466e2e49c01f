export { createHttpAdapter } from './http-adapter.js';
export { HttpModule } from './http.module.js';
export { serveOpenApi } from './openapi.js';
