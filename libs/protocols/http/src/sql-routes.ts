import { EXEC_ROUTES } from './exec/exec.routes.js';
import { MOSAIC_ROUTES } from './mosaic/mosaic.routes.js';
import { QUERY_ROUTE } from './query/query.route.js';
import type { SqlRoute } from './sql-route.js';

export const SQL_ROUTES: readonly SqlRoute[] = [QUERY_ROUTE, ...EXEC_ROUTES, ...MOSAIC_ROUTES];
