import { type FormEvent, type KeyboardEvent, type ReactNode, useCallback, useRef, useState } from 'react';
import { useLocation } from 'wouter';
import { at, change } from '../api/server.js';
import { Field, Select } from '../ui/fields.js';
import { Form, Values } from '../ui/form.js';
import { Page, Section } from '../ui/layout.js';
import { Failure } from '../ui/states.js';
import { type Place, PlacePicker } from './place-picker.js';
import { Preview } from './preview.js';
import { ReadingFields, readingOf } from './reading-fields.js';
import { type Reading, SOURCES_PATH, suggestName } from './source.js';
import { WatchFields, watchOf } from './watch-fields.js';

const TYPING_PAUSE_MS = 500;
const MODES = [
  ['load', 'Load it, and again when it changes'],
  ['append', 'Add the rows of each new file'],
  ['view', 'Read the files at each query'],
] as const;

export default function AddSourcePage(): ReactNode {
  const [place, setPlace] = useState<Place>();
  return (
    <Page
      title="Add a source"
      about={place ? <code>{place.label}</code> : 'It becomes a table that the server keeps fresh.'}
    >
      {place ? (
        <Definition place={place} onBack={() => setPlace(undefined)} />
      ) : (
        <PlacePicker onPick={setPlace} />
      )}
    </Page>
  );
}

/** Enter in an option's field should update the preview, not submit the form. */
function keepEnterFromSending(event: KeyboardEvent): void {
  if (event.key === 'Enter' && event.target instanceof HTMLInputElement) event.preventDefault();
}

function Definition({ place: { uri, label }, onBack }: { place: Place; onBack: () => void }): ReactNode {
  const [, navigate] = useLocation();
  const [reading, setReading] = useState<Reading | Error>({ options: {} });
  const pause = useRef<number>(undefined);
  const options = useRef<HTMLDetailsElement>(null);
  // An error names the option that settles it.
  const showOptions = useCallback(() => void (options.current!.open = true), []);
  const previewSoon = ({ target }: FormEvent): void => {
    const values = new Values((target as HTMLInputElement).form!);
    clearTimeout(pause.current);
    pause.current = window.setTimeout(() => {
      try {
        setReading(readingOf(values));
      } catch (error) {
        setReading(error as Error);
      }
    }, TYPING_PAUSE_MS);
  };
  const add = async (values: Values): Promise<void> => {
    const name = values.text('name').trim();
    await change('POST', SOURCES_PATH, {
      name,
      uri,
      ...readingOf(values),
      mode: values.text('mode'),
      watch: watchOf(values),
    });
    navigate(at`/sources/${name}`, { replace: true });
  };
  return (
    <Form action="Add source" onSubmit={add} onCancel={onBack}>
      <Section title="How it will be read">
        {reading instanceof Error ? (
          <Failure error={reading} />
        ) : (
          <Preview uri={uri} reading={reading} onFailure={showOptions} />
        )}
        <details
          ref={options}
          className="card padded"
          onChange={previewSoon}
          onKeyDown={keepEnterFromSending}
        >
          <summary>Correct how it is read</summary>
          <ReadingFields reading={{ options: {} }} />
        </details>
      </Section>
      <Section title="Its table">
        <div className="card padded options roomy">
          <Field
            label="Table name"
            name="name"
            defaultValue={suggestName(label)}
            required
            hint="Or schema.table"
          />
          <Select label="Mode" name="mode" choices={MODES} />
          <WatchFields watch />
        </div>
      </Section>
    </Form>
  );
}
