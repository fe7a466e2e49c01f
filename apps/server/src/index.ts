export { createLogger } from '#common';
export { type RunningServer, startServer } from './start-server.js';
