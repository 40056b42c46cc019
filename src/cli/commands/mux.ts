import type { FrameEvent, MpegEvent } from "../../core/events.ts";
import type { Track } from "../../core/track.ts";
import { esDemux } from "../../demux/index.ts";
import { pullStream } from "../../stream/pull-stream.ts";
import { SECOND } from "../../time/ticks.ts";
import { type Input, openInput, START_SECONDS } from "../input/input.ts";
import { selectionOf } from "../input/selection.ts";
import { mediaFormatOf } from "../output/formats.ts";
import { openMediaOutput } from "../output/save.ts";
import { claimInputs } from "../same-file.ts";
import type { Run } from "./table.ts";

const FIRST_PID = 0x100;

/** An error says which of the inputs it is about. */
async function* framesOf({ name }: Input, events: AsyncIterable<MpegEvent>): AsyncGenerator<FrameEvent> {
  try {
    for await (const event of events) if (event.type === "frame") yield event;
  } catch (cause) {
    throw new Error(`${name}: ${(cause as Error).message.replace(/\w+Demux\(\)/, "remux")}`, { cause });
  }
}

/** The frames of all streams in decoding order, moved so that every stream is first shown at the same time. */
async function* interleave(streams: AsyncIterator<FrameEvent, void>[]): AsyncGenerator<MpegEvent> {
  const heads: { rest: AsyncIterator<FrameEvent, void>; frame: FrameEvent; shift: number; track: Track }[] = [];
  for (const rest of streams) {
    const frame = (await rest.next()).value!;
    heads.push({ rest, frame, shift: START_SECONDS * SECOND - frame.pts, track: frame.track });
    yield { type: "track", track: frame.track };
  }
  while (heads.length) {
    const head = heads.reduce((a, b) => (b.frame.dts + b.shift < a.frame.dts + a.shift ? b : a));
    const { frame, shift } = head;
    const moved = <Times extends { pts: number; dts: number }>(times: Times) => ({
      ...times,
      pts: times.pts + shift,
      dts: times.dts + shift,
    });
    if (frame.track !== head.track) yield { type: "track", track: frame.track };
    head.track = frame.track;
    yield { ...moved(frame), secondField: frame.secondField && moved(frame.secondField) };
    const { value } = await head.rest.next();
    if (value) head.frame = value;
    else heads.splice(heads.indexOf(head), 1);
  }
}

export const run: Run = async (operands, options, terminal) => {
  const paths = operands.slice(0, -1);
  const to = operands.at(-1)!;
  const format = mediaFormatOf(to, to === "-" ? { format: "ts", ...options } : options);
  claimInputs(paths);
  // One program may be writing to several FIFOs, in any order.
  const inputs = await Promise.all(paths.map((path) => openInput(path, options, terminal)));
  const save = await openMediaOutput(to, format, inputs.find(({ live }) => live) ?? inputs[0]!, options, terminal);
  const streams = inputs.map((input, index) => {
    const demuxer = esDemux({
      pid: FIRST_PID + index,
      frameRate: options["frame-rate"],
      ...selectionOf(options, terminal),
    });
    return framesOf(input, input.bytes().pipeThrough(demuxer));
  });
  await save(pullStream(() => interleave(streams)));
};
