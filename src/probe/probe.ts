import type { DiagnosticOptions } from "../core/diagnostics.ts";
import type { MpegEvent } from "../core/events.ts";
import { checkOption, integerOption, numberOption } from "../core/options.ts";
import type { TsDemuxOptions } from "../demux/index.ts";
import { serviceInfo } from "../metadata/index.ts";
import { type ByteChunk, isEvent } from "../stream/stage.ts";
import { trim } from "../transform/trim.ts";
import { demuxerOf, recognise, type Selection } from "./container.ts";
import { type Plain, toPlain } from "./plain.ts";
import type { Survey } from "./result.ts";
import { Surveyor } from "./survey.ts";

/** The options of `probe`. */
export interface ProbeOptions extends DiagnosticOptions, Pick<TsDemuxOptions, "pids" | "codecs"> {
  /** Only this program. */
  program?: number;
  /** Stops after this many seconds of media, and cancels the input. Default: it reads to the end. */
  end?: number;
}

/** What `probe` finds. Bytes are hexadecimal text and 64-bit numbers decimal text, so it is the same as its JSON. */
export type ProbeResult = Plain<Survey>;

/** As `probe`, for an input that `open` demuxes with the options that it is given. */
export async function probeEvents(
  container: string,
  open: (selection: Selection, surveyor: Surveyor) => ReadableStream<MpegEvent>,
  options: ProbeOptions,
): Promise<ProbeResult> {
  const surveyor = new Surveyor(options);
  const { onDiagnostic } = surveyor;
  const { program, pids, codecs, end } = options;
  let events = open({ program, pids, codecs, mergeLayers: false, serviceInformation: true, onDiagnostic }, surveyor);
  if (end !== undefined) events = events.pipeThrough(trim({ end }));
  const reader = events.pipeThrough(serviceInfo({ onDiagnostic })).getReader();
  for (let next = await reader.read(); !next.done; next = await reader.read()) surveyor.push(next.value);
  return toPlain(surveyor.finish(container, end === undefined));
}

/** Pipes the bytes into the demuxer, and tells the surveyor how many they are and when the demuxer has had them all. */
function demuxed(
  bytes: ReadableStream<Uint8Array>,
  demuxer: TransformStream<ByteChunk, MpegEvent>,
  surveyor: Surveyor,
) {
  const writer = demuxer.writable.getWriter();
  const writable = new WritableStream<Uint8Array>({
    start: (controller) => void writer.closed.catch((error) => controller.error(error)),
    write(chunk) {
      surveyor.count(chunk.length);
      return writer.write(chunk);
    },
    close() {
      surveyor.inputEnded();
      return writer.close();
    },
    abort: (reason) => writer.abort(reason),
  });
  return bytes.pipeThrough({ writable, readable: demuxer.readable });
}

/**
 * Reads a transport, program or raw stream, or the events of any source, and sums up what it holds: programs with
 * their names, tracks, descriptors, duration, bit rates, timelines and damage.
 *
 * @example
 * const { duration, tracks } = await probe(file);
 */
export async function probe(
  input: ReadableStream<ByteChunk> | ReadableStream<MpegEvent> | Blob | ByteChunk,
  options: ProbeOptions = {},
): Promise<ProbeResult> {
  integerOption("program", options?.program, undefined, 1, 0xffff);
  numberOption("end", options?.end, undefined, Number.MIN_VALUE);
  const isStream = typeof (input as ReadableStream)?.getReader === "function";
  const valid = isStream || input instanceof Blob || (input as ByteChunk)?.byteLength >= 0;
  checkOption(valid, "input", "a stream, a Blob or bytes", input);
  const [sample, whole] = (isStream ? (input as ReadableStream) : new Blob([input as Blob]).stream()).tee();
  try {
    const reader = sample.getReader();
    const { value } = await reader.read();
    reader.cancel().catch(() => {});
    if (isEvent(value)) return await probeEvents("events", () => whole, options);
    const { container, bytes } = await recognise(whole);
    return await probeEvents(
      container ?? "ts",
      (selection, surveyor) => demuxed(bytes, demuxerOf(container, selection), surveyor),
      options,
    );
  } finally {
    if (!whole.locked) whole.cancel().catch(() => {});
  }
}
