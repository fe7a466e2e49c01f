import { measureMemory } from 'node:vm';

/** Has V8 collect the whole heap. Unlike `gc()`, a measurement needs no flag and marks beside the running program. */
export async function collectGarbage(): Promise<void> {
  await withoutWarnings(() => measureMemory({ execution: 'eager' }));
}

/** Node would say that the function is experimental, in a line of the log that is no JSON. */
function withoutWarnings<T>(work: () => T): T {
  const emitWarning: unknown = Reflect.get(process, 'emitWarning');
  process.emitWarning = (): void => undefined;
  try {
    return work();
  } finally {
    Reflect.set(process, 'emitWarning', emitWarning);
  }
}
