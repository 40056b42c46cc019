import { vi } from "vitest";

/** Runs `action` with a clock that leaps to the next timer whenever nothing else is left to do. It must use no socket. */
export async function fastForward(action) {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "performance"] });
  let settled = false;
  const result = Promise.resolve().then(action);
  const settle = () => {
    settled = true;
  };
  result.then(settle, settle);
  try {
    while (!settled) {
      await new Promise(setImmediate);
      vi.advanceTimersToNextTimer();
    }
    return await result;
  } finally {
    vi.useRealTimers();
  }
}
