/** The command line is wrong. */
export class UsageError extends Error {}

/** Says what could not be done, and why in the system's words. The code is kept. */
export function failure(action: string, error: unknown): Error {
  const { code, message, cause } = error as NodeJS.ErrnoException;
  const reason = (cause as Error | undefined)?.message || (/^E[A-Z]+: ([^,]+)/.exec(message)?.[1] ?? message);
  return Object.assign(new Error(`cannot ${action}: ${reason}`), { code });
}
