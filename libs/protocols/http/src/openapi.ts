import type { INestApplication } from '@nestjs/common';
import { DocumentBuilder, type OpenAPIObject, SwaggerModule } from '@nestjs/swagger';
import { VERSION } from '#platform/config';
import { SQL_ROUTES } from './sql-routes.js';

export const DOCS_PATH = '/api/docs';
export const DOCUMENT_PATH = '/api/docs-json';

export function serveOpenApi(app: INestApplication): void {
  const outline = new DocumentBuilder()
    .setTitle('Perigee')
    .setDescription('Run SQL on a shared DuckDB. On the server, `perigee token` prints a token.')
    .setVersion(VERSION)
    .addBearerAuth({ type: 'http', scheme: 'bearer', bearerFormat: 'token' })
    .build();
  // Built at its first request, which keeps it off the path to the first query.
  SwaggerModule.setup(
    DOCS_PATH,
    app,
    (): OpenAPIObject => withSqlRoutes(SwaggerModule.createDocument(app, outline)),
    {
      customSiteTitle: 'Perigee API',
      jsonDocumentUrl: DOCUMENT_PATH,
      raw: ['json'],
      // The page would otherwise send this server's address to a validator on the web.
      swaggerOptions: { validatorUrl: null },
    },
  );
}

/** Swagger's module finds only the routes of controllers. */
function withSqlRoutes(document: OpenAPIObject): OpenAPIObject {
  const paths: OpenAPIObject['paths'] = {};
  for (const { method, url, operation } of SQL_ROUTES) {
    const item = (paths[url.replace(/:(\w+)/g, '{$1}')] ??= {});
    item[method === 'GET' ? 'get' : 'post'] = { security: [{ bearer: [] }], ...operation() };
  }
  return { ...document, paths: { ...paths, ...document.paths } };
}
