import process from "node:process";
import type { Writable } from "node:stream";
import { failure } from "../errors.ts";

/** Writes to a pipe or a device, and waits until each write is taken. */
export function streamWriter(stream: Writable, name: string): (data: Uint8Array | string) => Promise<void> {
  // Each write's callback gets the error.
  stream.on("error", () => {});
  return (data) =>
    new Promise((done, fail) => {
      stream.write(data, (error) => (error ? fail(failure(`write ${name}`, error)) : done()));
    });
}

let standard: ReturnType<typeof streamWriter> | undefined;

/** Writes to standard output. */
export function print(data: Uint8Array | string): Promise<void> {
  standard ??= streamWriter(process.stdout, "standard output");
  return standard(data);
}
