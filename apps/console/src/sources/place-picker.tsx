import { useMutation } from '@tanstack/react-query';
import { Upload } from 'lucide-react';
import { type ReactNode, useEffect, useEffectEvent, useState } from 'react';
import { Field } from '../ui/fields.js';
import { Form } from '../ui/form.js';
import { Failure } from '../ui/states.js';
import { upload } from './upload.js';

export interface Place {
  readonly uri: string;
  /** The name shown to the user. */
  readonly label: string;
}

export function PlacePicker({ onPick }: { onPick: (place: Place) => void }): ReactNode {
  return (
    <div className="pickers">
      <FileDrop onPick={onPick} />
      <div className="card padded">
        <Form
          action="Preview"
          onSubmit={async (values) =>
            onPick({ uri: values.text('uri').trim(), label: values.text('uri').trim() })
          }
        >
          <Field
            label="Or give an address"
            name="uri"
            required
            placeholder="s3://logs/2026/*.parquet"
            hint="A file, folder or pattern: a URL, or a path on the server. It is watched for changes."
          />
        </Form>
      </div>
    </div>
  );
}

function FileDrop({ onPick }: { onPick: (place: Place) => void }): ReactNode {
  const [leaving] = useState(() => new AbortController());
  const [isOver, setOver] = useState(false);
  const [progress, setProgress] = useState(0);
  const { mutate, isPending, error } = useMutation({
    mutationFn: async ([file, ...others]: File[]) => {
      if (others.length > 0)
        throw new Error('Drop one file at a time. Several make one table from a folder or a pattern.');
      if (file!.size === 0) throw new Error(`${file!.name} is empty.`);
      onPick({ uri: await upload(file!, setProgress, leaving.signal), label: file!.name });
    },
  });
  const take = (files: FileList | null | undefined): void => {
    if (files?.length && !isPending) mutate([...files]);
  };

  // Accepts a drop anywhere on the page. Otherwise the browser would open a file that just misses the target.
  const onDrag = useEffectEvent((event: DragEvent) => {
    if (!event.dataTransfer?.types.includes('Files')) return;
    event.preventDefault();
    setOver(event.type === 'dragover');
    if (event.type === 'drop') take(event.dataTransfer.files);
  });
  useEffect(() => {
    for (const type of ['dragover', 'dragleave', 'drop'] as const)
      addEventListener(type, onDrag, { signal: leaving.signal });
    return () => leaving.abort();
  }, [leaving]);

  return (
    <div className="stack">
      <label className={isOver ? 'drop over' : 'drop'}>
        <Upload />
        <strong>{isPending ? 'Sending…' : 'Drop a file here, or choose one'}</strong>
        {isPending ? (
          <progress aria-label="Progress" value={progress} />
        ) : (
          <small>CSV, JSON, Parquet or Excel. The server keeps a copy.</small>
        )}
        <input
          type="file"
          className="unseen"
          onChange={({ target }) => {
            take(target.files);
            // So that the same file can be chosen again after a failure.
            target.value = '';
          }}
        />
      </label>
      {error && <Failure error={error} />}
    </div>
  );
}
