// All that the interop tests use. `.ci/run` starts this early, so that the downloads overlap other work.
import { installDeployTools } from './deploy-tools.js';
import { buildGoClients, installClients, installPython } from './install.js';
import { installPromtool } from './promtool.js';

/** They may run side by side, since only the last uses apt. */
export const PARTS = {
  python: installPython,
  go: buildGoClients,
  others() {
    installClients();
    installDeployTools();
    installPromtool();
  },
};

export function installAll() {
  for (const install of Object.values(PARTS)) install();
}
