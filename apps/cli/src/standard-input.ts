import { requireText, TEXT_FILE_BYTES_MAX, UsageError } from '#platform/config';

export async function readStandardInput(): Promise<string> {
  const parts: Buffer[] = [];
  let size = 0;
  for await (const part of process.stdin as AsyncIterable<Buffer>) {
    size += part.length;
    if (size > TEXT_FILE_BYTES_MAX) throw new UsageError('Standard input is larger than 256 MiB.');
    parts.push(part);
  }
  return requireText(Buffer.concat(parts), 'Standard input');
}
