import { concat } from "../../src/bytes/bytes.ts";

/** A readable stream of these values, handed out one per pull. */
export function streamOf(values) {
  const iterator = values[Symbol.iterator]();
  return new ReadableStream({
    pull(controller) {
      const { done, value } = iterator.next();
      if (done) controller.close();
      else controller.enqueue(value);
    },
  });
}

/** The bytes in pieces of `size`, or of each of several sizes in turn. */
export function* cut(bytes, size = 65536) {
  const sizes = [size].flat();
  for (let at = 0, turn = 0; at < bytes.length; turn++) {
    const end = at + sizes[turn % sizes.length];
    yield bytes.subarray(at, end);
    at = end;
  }
}

export async function collect(readable) {
  const values = [];
  for await (const value of readable) values.push(value);
  return values;
}

/** What the stages make of bytes (in 64 KiB chunks) or of any iterable of chunks or events. */
export function run(input, ...stages) {
  const source = streamOf(input instanceof Uint8Array ? cut(input) : input);
  return collect(stages.reduce((readable, stage) => readable.pipeThrough(stage), source));
}

/** The same, for stages that end in bytes. */
export async function runToBytes(input, ...stages) {
  return concat(await run(input, ...stages));
}

export const ofType = (events, type) => events.filter((event) => event.type === type);

export const framesOf = (events, kind) => ofType(events, "frame").filter(({ track }) => !kind || track.kind === kind);

/** Bytes from hexadecimal text; white space is ignored. */
export const fromHex = (text) => new Uint8Array(Buffer.from(text.replace(/\s/g, ""), "hex"));

export const toHex = (bytes) => Buffer.from(bytes).toString("hex");

/** Options that gather diagnostics in `seen`, and give their codes. */
export function listening(options) {
  const seen = [];
  const all = { ...options, onDiagnostic: (diagnostic) => seen.push(diagnostic) };
  return { options: all, seen, codes: () => seen.map(({ code }) => code) };
}
