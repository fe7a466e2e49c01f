import type { Action } from '../actions.js';

export const SCHEDULES: readonly Action[] = [];
