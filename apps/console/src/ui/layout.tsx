import { type ReactNode, useEffect } from 'react';

export function useTitle(title: string): void {
  useEffect(() => {
    document.title = `${title} · Perigee`;
  }, [title]);
}

interface HeadedProps {
  readonly title: string;
  readonly about?: ReactNode;
  readonly actions?: ReactNode;
  readonly children?: ReactNode;
}

function Heading({ as: Tag, title, about, actions }: HeadedProps & { as: 'h1' | 'h2' }): ReactNode {
  return (
    <div className="heading">
      <div>
        <Tag>{title}</Tag>
        {about && <p className="faint">{about}</p>}
      </div>
      {actions && <div className="row">{actions}</div>}
    </div>
  );
}

export function Page({ children, ...heading }: HeadedProps): ReactNode {
  useTitle(heading.title);
  return (
    <div className="page">
      <Heading as="h1" {...heading} />
      {children}
    </div>
  );
}

export function Section({ children, ...heading }: HeadedProps): ReactNode {
  return (
    <section className="stack" aria-label={heading.title}>
      <Heading as="h2" {...heading} />
      {children}
    </section>
  );
}

export type Tone = 'good' | 'bad' | 'busy' | 'plain';

export function Badge({ tone = 'plain', children }: { tone?: Tone; children: ReactNode }): ReactNode {
  return <span className={`badge ${tone}`}>{children}</span>;
}

const STATE_TONES: Readonly<Record<string, Tone>> = {
  ...toned('good', 'ready ok loaded succeeded active'),
  ...toned('busy', 'loading running queued starting leaving stopping challenged incomplete'),
  ...toned('plain', 'paused skipped disabled cancelled'),
};

function toned(tone: Tone, states: string): Record<string, Tone> {
  return Object.fromEntries(states.split(' ').map((state) => [state, tone]));
}

/** A state that is not known to be harmless counts as a failure. */
export function StateBadge({ state }: { state: string }): ReactNode {
  return <Badge tone={STATE_TONES[state] ?? 'bad'}>{state}</Badge>;
}

export function Badges({ texts }: { texts: readonly string[] }): ReactNode {
  if (texts.length === 0) return <span className="faint">none</span>;
  return (
    <span className="badges">
      {texts.map((text) => (
        <Badge key={text}>{text}</Badge>
      ))}
    </span>
  );
}

/** Leaves out the facts that have no value. */
export function Facts({
  of,
  className = 'facts',
}: {
  of: Readonly<Record<string, ReactNode>>;
  className?: string;
}): ReactNode {
  return (
    <dl className={className}>
      {Object.entries(of)
        .filter(([, value]) => value !== undefined && value !== null && value !== false)
        .map(([name, value]) => (
          <div key={name}>
            <dt>{name}</dt>
            <dd>{value}</dd>
          </div>
        ))}
    </dl>
  );
}
