import { execFileSync } from 'node:child_process';
import { PYTHON } from '../tools/install.js';

/** Where pip has put the wheels of DuckDB's extensions. */
export const WHEELS = execFileSync(PYTHON, ['-c', 'import site; print(site.getsitepackages()[0])'], {
  encoding: 'utf8',
}).trim();

export const EXTENSIONS = `--extension-dir=${WHEELS}`;
