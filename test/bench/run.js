import { spawnSync } from 'node:child_process';
import { installPython, PYTHON, ROOT } from '../tools/install.js';

installPython();
const { status } = spawnSync(
  PYTHON,
  ['-B', 'test/bench/main.py', process.execPath, ...process.argv.slice(2)],
  {
    cwd: ROOT,
    stdio: 'inherit',
  },
);
process.exitCode = status ?? 1;
