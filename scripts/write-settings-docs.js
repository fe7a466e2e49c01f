// Writes the files that come from the table of settings. A test fails when they are out of date.
import { writeFileSync } from 'node:fs';
import { envExample, referencePage } from '#platform/config';

writeFileSync(new URL('../.env.example', import.meta.url), envExample());
writeFileSync(new URL('../docs/settings.md', import.meta.url), referencePage());
