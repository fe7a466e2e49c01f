import { readdir, readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { dirname, extname, join, relative, sep } from 'node:path';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import { Injectable } from '@nestjs/common';
import { DomainError } from '#platform/common';

const FOLDER = join(dirname(createRequire(import.meta.url).resolve('#package.json')), 'dist/apps/console');

const MEDIA_TYPES: Readonly<Record<string, string>> = {
  '.html': 'text/html; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.svg': 'image/svg+xml',
};

export interface ConsoleFile {
  readonly mediaType: string;
  readonly plain: Buffer;
  readonly gzipped: Buffer;
}

/** The built console, read when it is first asked for. A request only ever names a key, never a path on disk. */
@Injectable()
export class ConsoleFiles {
  private files: Promise<Map<string, ConsoleFile>> | undefined;

  async get(name: string): Promise<ConsoleFile> {
    this.files ??= readAll().catch((cause: unknown) => {
      this.files = undefined;
      throw new DomainError('unavailable', 'The console has not been built. Run `npm run setup`.', { cause });
    });
    const file = (await this.files).get(name);
    if (!file) throw new DomainError('not_found', 'The console has no such file. Reload its page.');
    return file;
  }
}

async function readAll(): Promise<Map<string, ConsoleFile>> {
  const entries = await readdir(FOLDER, { recursive: true, withFileTypes: true });
  const paths = entries
    .filter((entry) => entry.isFile())
    .map(({ parentPath, name }) => join(parentPath, name));
  return new Map(await Promise.all(paths.map(readOne)));
}

async function readOne(path: string): Promise<[string, ConsoleFile]> {
  const plain = await readFile(path);
  const mediaType = MEDIA_TYPES[extname(path)] ?? 'text/plain; charset=utf-8';
  return [
    relative(FOLDER, path).replaceAll(sep, '/'),
    { mediaType, plain, gzipped: await promisify(gzip)(plain) },
  ];
}
