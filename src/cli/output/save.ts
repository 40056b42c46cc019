import type { MpegEvent } from "../../core/events.ts";
import type { TsMuxOptions } from "../../mux/index.ts";
import { failure, UsageError } from "../errors.ts";
import type { Input } from "../input/input.ts";
import { isUdp } from "../input/origin.ts";
import type { Options } from "../options.ts";
import type { Terminal } from "../terminal.ts";
import type { MediaFormat } from "./formats.ts";
import { type Output, openOutput, writeAll } from "./output.ts";

/** Muxes the events into an output that has been opened, and commits it. */
export type Save = (events: ReadableStream<MpegEvent>) => Promise<void>;

/** Makes a muxer of what the command line says. Each muxer knows the ranges of its own options. */
export function muxerOf<Muxer>(create: (options: TsMuxOptions) => Muxer, options: Options, terminal: Terminal): Muxer {
  try {
    return create({
      bitrate: options.bitrate,
      lookAhead: options["look-ahead"],
      pcrInterval: options["pcr-interval"],
      packetSize: options["packet-size"],
      onDiagnostic: terminal.onDiagnostic,
    });
  } catch (error) {
    throw error instanceof RangeError ? new UsageError(error.message.replace(/^bitrate/, "--$&")) : error;
  }
}

async function openDestination(operand: string): Promise<Output> {
  if (!isUdp(operand)) return openOutput(operand);
  const { udpOutput } = await import("../udp/send.ts");
  return udpOutput(operand).catch((error) => Promise.reject(failure(`write ${operand}`, error)));
}

/** Opens an output of audio and video. The playlist of a live input is written as it grows. */
export async function openMediaOutput(
  operand: string,
  format: MediaFormat,
  { size, live }: Pick<Input, "size" | "live">,
  options: Options,
  terminal: Terminal,
): Promise<Save> {
  if (format === "mp4") return (await import("./mp4.ts")).openMp4Output(operand, size, options, terminal);
  if (format === "hls") return (await import("./playlist.ts")).openPlaylistOutput(operand, live, options, terminal);
  const { psMux, tsMux } = await import("../../mux/index.ts");
  const muxer = muxerOf<TransformStream<MpegEvent, Uint8Array>>(format === "ts" ? tsMux : psMux, options, terminal);
  const output = await openDestination(operand);
  return async (events) => {
    await writeAll(events.pipeThrough(muxer), output, terminal);
    await output.commit();
  };
}
