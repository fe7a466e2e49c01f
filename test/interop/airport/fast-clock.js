// Loaded into a server, whose clock then jumps ahead on each SIGUSR2.
const JUMP_HOURS = 20;
const realNow = Date.now;
let hours = 0;

Date.now = () => realNow() + hours * 3_600_000;
process.on('SIGUSR2', () => console.error(`${(hours += JUMP_HOURS)} hours ahead`));
