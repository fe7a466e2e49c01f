import { defaultClientConditions, defineConfig } from 'vite';

export default defineConfig({
  root: import.meta.dirname,
  // Relative, so that the console works under any path of an ingress.
  base: './',
  resolve: { conditions: ['source', ...defaultClientConditions] },
  logLevel: 'warn',
  build: {
    outDir: '../../dist/apps/console',
    emptyOutDir: true,
    reportCompressedSize: false,
    // The grid is one large library, and loads after the first screen.
    chunkSizeWarningLimit: 1000,
    license: { fileName: 'licences.md' },
    // Libraries mark modules for React's server components, which mean nothing here.
    rolldownOptions: { checks: { moduleLevelDirective: false } },
  },
});
