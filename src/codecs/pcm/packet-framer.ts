import type { PesEvent } from "../../core/events.ts";
import type { TrackConfiguration } from "../../core/track.ts";
import { SECOND } from "../../time/ticks.ts";
import type { FrameOutput, Framer } from "../framer.ts";

/** The samples of one PES packet. */
export interface Unpacked {
  /** The same object for as long as it holds. */
  configuration: TrackConfiguration;
  data: Uint8Array;
  /** Per channel. */
  samples: number;
  /** How many of them precede the one that the packet's timestamp is for. */
  early?: number;
}

/**
 * Makes one frame of each PES packet of uncompressed audio. A packet that lacks its end gives a shorter frame, which is
 * as good as any. `unpack` gives undefined for one that it cannot read. A timestamp that is within `tolerance` ticks of
 * where the samples so far end is taken to mean that.
 */
export function packetFramer(
  output: FrameOutput,
  unpack: (pes: PesEvent) => Unpacked | undefined,
  tolerance = 0,
): Framer {
  /** Where the last frame ended. */
  let end: number | undefined;
  let jump = false;
  return {
    held: 0,
    push(pes) {
      jump ||= !!pes.discontinuity;
      const unpacked = pes.data.length ? unpack(pes) : undefined;
      if (pes.data.length && !unpacked) output.report("bad-bitstream", "an LPCM header cannot be read");
      if (!unpacked?.samples) return;
      const { configuration, data, samples, early = 0 } = unpacked;
      const period = SECOND / configuration.sampleRate!;
      const stamped = pes.pts === undefined ? undefined : pes.pts - early * period;
      const follows = !jump && !pes.afterLoss && Math.abs(stamped! - end!) < tolerance;
      const time = (follows ? end : stamped) ?? end ?? pes.time ?? 0;
      end = time + samples * period;
      output.send(output.frame(configuration, Math.round(time), Math.round(time), samples * period, data), jump, false);
      jump = false;
    },
    flush() {},
  };
}
