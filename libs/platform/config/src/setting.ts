import * as kind from './kinds.js';

export interface Setting<T> {
  readonly kind: kind.Kind<T>;
  readonly description: string;
  /** Written as a user would write it, and parsed like any other value. */
  readonly default?: string;
  /** What happens when the setting has no default and is not given. */
  readonly unset?: string;
  /** Never printed, and also read from the file that `PERIGEE_…_FILE` names. */
  readonly secret?: true;
}

export const switchOff = { kind: kind.onOff, default: 'false' } as const;
