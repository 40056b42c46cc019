import type { Framer, TrackOutput } from "./framer.ts";

/** One frame per PES packet. */
export function dataFramer(output: TrackOutput): Framer {
  const configuration = { codec: output.stream.codec, codecString: "" };
  return {
    held: 0,
    push(pes) {
      const pts = pes.pts ?? pes.time ?? 0;
      const frame = output.frame(configuration, pts, pes.dts ?? pts, 0, pes.data);
      // Video that is not framed can only be entered where its muxer says so.
      frame.key = pes.streamId >> 4 !== 0xe || !!pes.randomAccess;

      frame.streamId = pes.streamId;
      if (pes.pts === undefined) frame.untimed = true;
      output.send(frame, pes.discontinuity, pes.truncated || pes.continuation);
    },
    flush() {},
  };
}
