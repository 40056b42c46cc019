import { MpegError } from "../core/errors.ts";

/** Turns the error of a field that is missing or does not fit into the stream's error. */
export function writeOrFail<Result>(what: string, write: () => Result): Result {
  try {
    return write();
  } catch (cause) {
    if (!(cause instanceof RangeError || cause instanceof TypeError)) throw cause;
    throw new MpegError("invalid-event", `cannot write ${what}: ${cause.message}`, { cause });
  }
}
