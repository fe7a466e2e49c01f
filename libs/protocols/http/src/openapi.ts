import type { INestApplication } from '@nestjs/common';
import { DocumentBuilder, type OpenAPIObject, type SchemaObject, SwaggerModule } from '@nestjs/swagger';
import { z } from 'zod';
import { VERSION } from '#platform/config';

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
  SwaggerModule.setup(DOCS_PATH, app, (): OpenAPIObject => SwaggerModule.createDocument(app, outline), {
    customSiteTitle: 'Perigee API',
    jsonDocumentUrl: DOCUMENT_PATH,
    raw: ['json'],
    // The page would otherwise send this server's address to a validator on the web.
    swaggerOptions: { validatorUrl: null },
  });
}

export function openApiSchema(schema: z.ZodType): SchemaObject {
  return z.toJSONSchema(schema, { target: 'openapi-3.0', io: 'input' }) as SchemaObject;
}
