import type { FrameEvent } from "../../core/events.ts";
import { SECOND } from "../../time/ticks.ts";
import { type Bytes, box, shorts } from "../boxes.ts";
import type { Mp4Mapping } from "../tables/mp4.ts";

/** The identification header of RFC 7845 5.1, in big-endian order. */
function dOps({ track, trimStart }: FrameEvent): Bytes {
  const head = track.decoderConfig!;
  const swapped = (start: number, end: number) => [...head.subarray(start, end)].reverse();
  const preSkip = trimStart ? shorts(trimStart) : swapped(10, 12);
  return box("dOps", [0, head[9]!], preSkip, swapped(12, 16), swapped(16, 18), head.subarray(18));
}

export const opusMp4: Mp4Mapping = {
  family: "opus",
  entry: (frame) => ({ type: "Opus", boxes: [dOps(frame)] }),
  configuration: (track) => track.decoderConfig,
  preRoll: 0.08,
  silence({ track }) {
    // One empty 20 ms CELT frame per stream; all but the last state their length (RFC 6716 appendix B).
    const others = Array((track.decoderConfig![19] || 1) - 1).fill([0xf8, 2, 0xff, 0xfe]);
    return { data: new Uint8Array([...others.flat(), 0xf8, 0xff, 0xfe]), duration: SECOND / 50 };
  },
};
