// The entry point of `nest start`. It runs `perigee serve`, whose supervisor forks the process that serves.
import { main } from '#cli';

await main(['serve', ...process.argv.slice(2)]);
