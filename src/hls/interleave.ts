import { MpegError } from "../core/errors.ts";
import type { MpegEvent } from "../core/events.ts";
import { framesCore, type TsDemuxOptions } from "../demux/ts/ts-demux.ts";
import type { Lane } from "./lane.ts";
import type { Lineup } from "./lineup.ts";

/** Passes over a rendition's packets before `start`. Gives the last of them, whose sound may reach past it. */
async function skipTo(lane: Lane, start: number): Promise<MpegEvent | undefined> {
  let last: MpegEvent | undefined;
  let position = lane.position;
  while (lane.head && lane.position <= start) {
    if (lane.head.type === "pes" && (!last || lane.position > position)) [last, position] = [lane.head, lane.position];
    if (!lane.step()) await lane.fill();
  }
  return lane.head?.type === "pes" && lane.head.discontinuity ? undefined : last;
}

/**
 * Merges the lanes' packets by their positions, and cuts them into frames. The first lane is the variant's own, and
 * with `midway` the others begin where it does.
 */
export async function* interleave(
  lanes: Lane[],
  lineup: Lineup,
  midway: boolean,
  options: TsDemuxOptions,
): AsyncGenerator<MpegEvent> {
  const output: MpegEvent[] = [];
  const framer = framesCore(options)((event) => output.push(event), { private: false });
  let anyEvent = false;
  function push(event: MpegEvent): void {
    if (lanes.some(({ declared }) => declared)) {
      for (const lane of lanes) lane.declared = false;
      const program = lineup.takeChange();
      if (program) framer.push({ type: "program", program });
    }
    anyEvent = true;
    framer.push(event);
  }

  let failure: { error: unknown } | undefined;
  // A lane that is given up ends the stream, but only after the frames that are held.
  function keep(error: unknown): void {
    failure = { error };
  }
  try {
    for (const lane of lanes) await lane.fill();
    const firsts: (MpegEvent | undefined)[] = [];
    if (midway) for (const lane of lanes.slice(1)) firsts.push(await skipTo(lane, lanes[0]!.position));
    for (const event of firsts) if (event) push(event);
    while (!failure) {
      let next: Lane | undefined;
      for (const lane of lanes) if (lane.head && !(next && next.position <= lane.position)) next = lane;
      if (!next) break;
      if (next.head!.type !== "gap") push(next.head!);
      for (const event of output.splice(0)) yield event;
      if (!next.step()) await next.fill().catch(keep);
    }
    framer.flush();
    yield* output;
    if (failure) throw failure.error;
    if (!anyEvent) throw new MpegError("no-media", "the playlist has no media");
  } finally {
    for (const lane of lanes) lane.close();
  }
}
