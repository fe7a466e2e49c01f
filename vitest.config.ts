import { availableParallelism } from 'node:os';
import { defaultExclude, defineConfig } from 'vitest/config';
import { buildIfStale, builtCode } from './test/support/built-code.js';
import { SlowFirst } from './test/support/slow-first.js';

// Workers inherit this. A server that runs inside a test needs a large thread pool, as the real one does.
process.env.UV_THREADPOOL_SIZE = '128';
// No cloud library, in any process of any test, may ask a metadata address for credentials.
process.env.AWS_EC2_METADATA_DISABLED = 'true';
process.env.METADATA_SERVER_DETECTION = 'none';

const MINUTES = 60_000;
const SHARED_POSTGRES = 'test/support/shared-postgres.ts';

const INTEROP = {
  globalSetup: ['test/interop/install-clients.ts', SHARED_POSTGRES],
  testTimeout: 5 * MINUTES,
};
/** These load a second build of DuckDB, or set variables that the clouds' libraries read only once. */
const NEED_OWN_PROCESS = ['airport', 'lake/clients', 'lake/stores', 'storage'].map(
  (name) => `test/interop/${name}.spec.ts`,
);

buildIfStale();

export default defineConfig({
  plugins: [builtCode],
  test: {
    // Tests run the code that ships. Node loads and runs that much faster than Vitest does the source.
    server: { deps: { external: [/\/dist\/(?:apps|libs)\//] } },
    // To load the server's modules again would take seconds for each file.
    isolate: false,
    // These only catch a hang. A busy machine can be several times slower than a laptop.
    testTimeout: 3 * MINUTES,
    hookTimeout: 3 * MINUTES,
    chaiConfig: { truncateThreshold: 300 },
    // Vitest would leave a core free, but these tests spend much of their time waiting.
    maxWorkers: availableParallelism() + 2,
    sequence: { sequencer: SlowFirst },
    setupFiles: 'test/support/clean-up.ts',
    projects: [
      {
        extends: true,
        test: {
          name: 'main',
          globalSetup: SHARED_POSTGRES,
          include: ['{apps,libs}/**/*.spec.ts', 'test/e2e/**/*.spec.ts'],
        },
      },
      {
        extends: true,
        test: {
          ...INTEROP,
          name: 'interop',
          include: ['test/interop/**/*.spec.ts'],
          exclude: [...defaultExclude, ...NEED_OWN_PROCESS],
        },
      },
      {
        extends: true,
        test: { ...INTEROP, name: 'interop-apart', include: NEED_OWN_PROCESS, isolate: true },
      },
      {
        extends: true,
        test: {
          name: 'faults',
          include: ['test/faults/**/*.spec.ts'],
          globalSetup: 'test/faults/install.ts',
          testTimeout: 10 * MINUTES,
        },
      },
    ],
  },
});
