import type { Action } from '../actions.js';

export const CREDENTIALS: readonly Action[] = [];
