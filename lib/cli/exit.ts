/** A command throws `KsmlError` or sets `process.exitCode` for a fault, and calls `command.error` for wrong usage. */
export const EXIT = { success: 0, fault: 1, usage: 2, interrupted: 130, terminated: 143 } as const;
