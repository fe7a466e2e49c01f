/** The last two are what a shell reports for a program ended by SIGINT and by SIGPIPE. */
export const EXIT = { success: 0, failure: 1, usage: 2, cancelled: 130, outputClosed: 141 } as const;
