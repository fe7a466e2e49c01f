import { spawnSync } from 'node:child_process';
import { installPython, PYTHON, ROOT } from '../tools/install.js';

installPython();
const program = process.argv.includes('--peers') ? ['-m', 'peers'] : ['test/bench/main.py'];
const { status } = spawnSync(PYTHON, ['-B', ...program, process.execPath, ...process.argv.slice(2)], {
  cwd: ROOT,
  env: { ...process.env, PYTHONPATH: 'test/bench' },
  stdio: 'inherit',
});
process.exitCode = status ?? 1;
