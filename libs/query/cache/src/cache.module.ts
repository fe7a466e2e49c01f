import { Module } from '@nestjs/common';
import { EngineModule } from '#engine/duckdb';
import { DependencyFinder } from './dependencies/dependency-finder.js';
import { ResultCache } from './result-cache.js';

@Module({
  imports: [EngineModule],
  providers: [DependencyFinder, ResultCache],
  exports: [DependencyFinder, ResultCache],
})
export class CacheModule {}
