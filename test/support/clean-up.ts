// Runs anew for each test file, unlike the modules that they share.
import { afterAll } from 'vitest';
import { dropDatabases } from './databases.js';
import { removeFolders } from './folders.js';

afterAll(() => dropDatabases().finally(removeFolders), 120_000);
