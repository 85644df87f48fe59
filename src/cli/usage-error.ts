/** The command line cannot be acted on. Nothing has been changed. */
export class UsageError extends Error {}

export const EXIT = { done: 0, failed: 1, invalid: 2, drift: 3, interrupted: 130 } as const;
