import { defineConfig } from 'vitest/config';

// Workers inherit this. Servers started inside a test need it as much as the real one does.
process.env.UV_THREADPOOL_SIZE = '128';

const MINUTES = 60_000;

export default defineConfig({
  ssr: { resolve: { conditions: ['source', 'node'] } },
  test: {
    testTimeout: 1 * MINUTES,
    hookTimeout: 1 * MINUTES,
    projects: [
      {
        extends: true,
        test: { name: 'main', include: ['{apps,libs}/**/*.spec.ts', 'test/e2e/**/*.spec.ts'] },
      },
      {
        extends: true,
        test: {
          name: 'interop',
          include: ['test/interop/**/*.spec.ts'],
          globalSetup: 'test/interop/install-clients.ts',
          testTimeout: 5 * MINUTES,
        },
      },
    ],
  },
});
