import { Module } from '@nestjs/common';
import { QueryModule } from '#query/pipeline';
import { CatalogService } from './catalog.service.js';

@Module({ imports: [QueryModule], providers: [CatalogService], exports: [CatalogService] })
export class CatalogModule {}
