import { extname } from "node:path";
import type { DiagnosticOptions } from "../../core/diagnostics.ts";
import type { MpegEvent } from "../../core/events.ts";
import { mp4File } from "../../mp4/file.ts";
import { fmp4Mux } from "../../mp4/index.ts";
import { psMux, tsMux } from "../../mux/index.ts";
import { UsageError } from "../errors.ts";
import type { Format, Options } from "../options.ts";
import type { Terminal } from "../terminal.ts";
import { type Output, writeAll } from "./output.ts";

const EXTENSIONS: [Format, RegExp][] = [
  ["ts", /^\.(ts|m2t|m2ts|mts|trp)$/i],
  ["mp4", /^\.(mp4|m4v|m4a|m4s)$/i],
  ["ps", /^\.(mpg|mpeg|ps|vob)$/i],
];

/** The format that `--format` or the output's extension names. */
export function formatOf(output: string, options: Options): Format {
  const format = options.format ?? EXTENSIONS.find(([, pattern]) => pattern.test(extname(output)))?.[0];
  if (!format)
    throw new UsageError(`cannot tell the format of "${output}": use .ts, .mp4 or .mpg, or --format ts|mp4|ps`);
  if (format === "mp4" && options.bitrate) throw new UsageError("--bitrate does not apply to MP4");
  return format;
}

function muxerOf(
  format: Format,
  options: DiagnosticOptions & { bitrate?: number },
): TransformStream<MpegEvent, Uint8Array> {
  try {
    return { ts: tsMux, ps: psMux, mp4: fmp4Mux }[format](options);
  } catch (error) {
    // Each muxer knows its own range of rates.
    throw error instanceof RangeError ? new UsageError(`--${error.message}`) : error;
  }
}

/** Muxes the events into the output, and commits it. */
export async function save(
  events: ReadableStream<MpegEvent>,
  output: Output,
  format: Format,
  { bitrate }: Options,
  terminal: Terminal,
): Promise<void> {
  const { onDiagnostic } = terminal;
  const file = format === "mp4" && output.rewriteStart ? mp4File({ onDiagnostic }) : undefined;

  await writeAll(events.pipeThrough(file?.stage ?? muxerOf(format, { bitrate, onDiagnostic })), output, terminal);
  if (file) output.rewriteStart!(file.header());
  await output.commit();
}
