import type { TestProject } from 'vitest/node';
import {
  buildGo,
  installChromium,
  installJdbc,
  installLunactl,
  installPackages,
  installPython,
} from '../tools/install.js';

/** Runs once, before the interop tests. A client that cannot be installed fails the run. */
export default function installClients(project: TestProject) {
  const lunaClient = project.globalConfig.mode === 'lunactl' ? 'lunactl' : 'luna-reader';
  project.provide('lunaClient', lunaClient);
  if (lunaClient === 'lunactl') return installLunactl();
  installPython();
  buildGo('test/interop/luna-reader');
  buildGo('test/interop/go-sql');
  installJdbc();
  installPackages('dashboards', 'test/interop/dashboards/clients/package.json');
  project.provide('chromium', installChromium());
}
