import { type BeforeApplicationShutdown, Injectable } from '@nestjs/common';
import { Engine } from '#engine/duckdb';

export interface EngineMemory {
  readonly usedBytes: number;
  readonly spilledBytes: number;
  readonly objectCacheBytes: number;
  /** DuckDB reports it only to a tenth of its unit. Undefined if its text cannot be parsed. */
  readonly limitBytes: number | undefined;
}

type Row = Omit<EngineMemory, 'limitBytes'> & { readonly limit: string };

/** The functions are fully qualified, since a user's macro could shadow a short name. */
const MEMORY_SQL = `
  SELECT system.main.sum(memory_usage_bytes)::DOUBLE AS "usedBytes",
    system.main.sum(temporary_storage_bytes)::DOUBLE AS "spilledBytes",
    system.main.sum(CASE WHEN tag = 'OBJECT_CACHE' THEN memory_usage_bytes ELSE 0 END)::DOUBLE AS "objectCacheBytes",
    system.main.current_setting('memory_limit') AS "limit"
  FROM system.main.duckdb_memory()`;

const UNITS = ['bytes', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB'];

/** DuckDB's memory and spill, for monitoring. The reads bypass admission, so a full queue does not block them. */
@Injectable()
export class EngineStats implements BeforeApplicationShutdown {
  /** The result of the last read that succeeded. */
  latestMemory: EngineMemory | undefined;
  private readonly stopping: AbortController = new AbortController();
  private reading: Promise<EngineMemory> | undefined;

  constructor(private readonly engine: Engine) {}

  get spillFolder(): string {
    return this.engine.spillFolder;
  }

  /**
   * Undefined if the engine is broken or closing. Concurrent calls share one query, so a DuckDB that hangs costs
   * one thread however often it is scraped.
   */
  async readMemory(): Promise<EngineMemory | undefined> {
    if (this.stopping.signal.aborted || !this.engine.isUsable) return undefined;
    return (this.reading ??= this.queryMemory().finally(() => (this.reading = undefined)));
  }

  /** The engine closes in the next phase, and no connection may be open then. */
  async beforeApplicationShutdown(): Promise<void> {
    this.stopping.abort();
    await this.reading?.catch(() => undefined);
  }

  private async queryMemory(): Promise<EngineMemory> {
    const [row] = await this.engine.withSystemConnection(this.stopping.signal, (connection) =>
      connection.rows<Row>(MEMORY_SQL),
    );
    const { limit, ...usage } = row!;
    return (this.latestMemory = { ...usage, limitBytes: parseSize(limit) });
  }
}

/** Parses a size as DuckDB prints it, such as `1.5 GiB`. */
function parseSize(text: string): number | undefined {
  const [count, unit = ''] = text.split(' ');
  const power = UNITS.indexOf(unit);
  return power < 0 ? undefined : Math.round(Number(count) * 1024 ** power);
}
