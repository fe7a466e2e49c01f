/** Injection token of the parsed `Settings`. */
export const SETTINGS: unique symbol = Symbol('Settings');

/** Injection token of the `Logger`. */
export const LOGGER: unique symbol = Symbol('Logger');
