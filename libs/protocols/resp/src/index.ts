export { RespModule } from './resp.module.js';
export { RespTransport } from './resp.transport.js';
