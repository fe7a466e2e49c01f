// Turns `apps` and `libs` into `dist`, file by file. It checks no types, which `npm run typecheck` does.
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { build, transformWithOxc } from 'vite';

/** The only code that others import, and so the only one that needs declarations. */
const CLIENT = join('libs', 'client', 'src');

const ROOTS = ['apps/cli', 'apps/server', 'libs'];

const sources = ROOTS.flatMap((root) =>
  readdirSync(root, { recursive: true, encoding: 'utf8' }).map((at) => join(root, at)),
).filter((file) => /\.c?ts$/.test(file) && !file.endsWith('.spec.ts'));

/** @param {string} file @param {string} text @returns {void} */
function emit(file, text) {
  mkdirSync(dirname(join('dist', file)), { recursive: true });
  writeFileSync(join('dist', file), text);
}

for (const root of ROOTS) rmSync(join('dist', root), { recursive: true, force: true });

await build({
  configFile: false,
  envDir: false,
  logLevel: 'warn',
  publicDir: false,
  build: {
    ssr: true,
    emptyOutDir: false,
    target: 'es2023',
    rolldownOptions: {
      input: sources.filter((file) => file.endsWith('.ts')),
      // Packages stay where npm puts them. The helpers for decorators come from the compiler.
      external: (id, importer, isResolved) =>
        !isResolved && importer !== undefined && !/^(?:\.|\0|@oxc-project\/)/.test(id),
      output: {
        preserveModules: true,
        preserveModulesRoot: '.',
        virtualDirname: 'libs/_helpers',
        topLevelVar: false,
      },
    },
  },
});

for (const file of sources.filter((one) => one.endsWith('.cts'))) {
  const { code } = await transformWithOxc(readFileSync(file, 'utf8'), file, { sourceType: 'commonjs' });
  emit(file.replace(/ts$/, 'js'), code);
}

for (const file of sources.filter((one) => one.startsWith(CLIENT))) {
  const { declaration } = await transformWithOxc(readFileSync(file, 'utf8'), file, {
    typescript: { declaration: {} },
  });
  emit(file.replace(/ts$/, 'd.ts'), declaration);
}
