import { loadSettings, readVariableSources, serveHelp } from '#platform/config';
import { Supervisor } from '../serve/supervisor.js';

export const help: () => string = serveHelp;

export function run(args: string[]): Promise<number> {
  return new Supervisor(loadSettings(args, readVariableSources())).run();
}
