/** The command line is wrong. */
export class UsageError extends Error {}

/** Says what could not be done, and why in the system's words. The code is kept. */
export function failure(action: string, error: unknown): Error {
  if (error instanceof UsageError) return error;
  const { code, message } = error as NodeJS.ErrnoException;
  const reason = /^E[A-Z]+: ([^,]+)/.exec(message)?.[1] ?? message.replace(/^cannot read the source: /, "");
  return Object.assign(new Error(`cannot ${action}: ${reason}`), { code });
}
