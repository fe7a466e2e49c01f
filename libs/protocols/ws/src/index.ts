export { WsAdapter } from './ws.adapter.js';
export { WsModule } from './ws.module.js';
