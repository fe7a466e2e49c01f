import { type ReactNode, useEffect, useState } from 'react';
import type { Format, Queryable } from '#client';
import { DialogForm } from '../ui/dialogs.js';
import { type Choice, Select } from '../ui/fields.js';
import type { Values } from '../ui/form.js';
import { formatBytes } from '../ui/format.js';
import { saveFile } from '../ui/save-file.js';

const KINDS: Readonly<Record<string, { label: string; format: Format; escapeFormulas?: boolean }>> = {
  sheet: { label: 'CSV for a spreadsheet, with formulas made harmless', format: 'csv', escapeFormulas: true },
  exact: { label: 'CSV with the exact text', format: 'csv' },
  parquet: { label: 'Parquet', format: 'parquet' },
};
const CHOICES: Choice[] = Object.entries(KINDS).map(([kind, { label }]) => [kind, label]);

/** Without it, Excel reads the file in the machine's code page. */
const BYTE_ORDER_MARK = '\ufeff';

/** The file is saved only once it is whole. Closing the dialog cancels it. */
export function DownloadForm({ sql, connection }: { sql: string; connection: Queryable }): ReactNode {
  const [closing] = useState(() => new AbortController());
  const [received, setReceived] = useState(0);
  useEffect(() => () => closing.abort(), [closing]);
  const download = async (values: Values): Promise<void> => {
    const { format, escapeFormulas } = KINDS[values.text('kind')]!;
    const { bytes } = await connection.download(sql, format, { escapeFormulas, signal: closing.signal });
    // As blobs, which a browser can move to disk.
    const parts = [new Blob(escapeFormulas ? [BYTE_ORDER_MARK] : [])];
    let size = 0;
    for await (const part of bytes) {
      parts.push(new Blob([part as Uint8Array<ArrayBuffer>]));
      setReceived((size += part.length));
    }
    saveFile(`result.${format}`, new Blob(parts));
  };
  return (
    <DialogForm title="Download the result" action="Download" onSubmit={download}>
      <Select
        label="Format"
        name="kind"
        choices={CHOICES}
        hint="The query runs again, and the file has all its rows."
      />
      {received > 0 && <p className="faint">{formatBytes(received)} received</p>}
    </DialogForm>
  );
}
