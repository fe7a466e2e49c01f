// Runs anew for each test file, unlike the modules that they share.
import { afterAll, vi } from 'vitest';
import { dropDatabases } from './databases.js';
import { removeFolders } from './folders.js';

afterAll(() => void vi.unstubAllEnvs());
afterAll(() => dropDatabases().finally(removeFolders), 120_000);
