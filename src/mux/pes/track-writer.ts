import type { Reporter } from "../../core/diagnostics.ts";
import type { PesEvent } from "../../core/events.ts";
import type { Emit } from "../../stream/stage.ts";
import type { MuxFrame, MuxTrack } from "../input.ts";

/** Makes the PES packets of one track. */
export interface TrackWriter {
  /** Takes the track ahead of its first frame, and whenever it is another object. */
  configure(track: MuxTrack): void;
  push(frame: MuxFrame): void;
  /** Emits what is held. */
  flush(): void;
}

/** Where a writer's packets go. */
export interface WriterOutput {
  pid: number;
  streamType: number;
  emit: Emit<PesEvent>;
  reporter: Reporter;
}

/** A user's frame may lie in shared memory, which only a `pesPacketizer` hands on. */
export const eventBytes = (data: Uint8Array) => data as Uint8Array<ArrayBuffer>;

/** A packet that starts with an access unit. */
export function alignedPacket(pid: number, streamId: number, pts: number, dts: number, data: Uint8Array): PesEvent {
  const pes: PesEvent = {
    type: "pes",
    pid,
    streamId,
    pts: Math.round(pts),
    dataAlignment: true,
    data: eventBytes(data),
  };
  if (Math.round(dts) !== pes.pts) pes.dts = Math.round(dts);
  return pes;
}

/** The track's out-of-band configuration, under either of its names. */
export function descriptionOf({ description, decoderConfig }: MuxTrack): Uint8Array | undefined {
  if (!description) return decoderConfig;
  return ArrayBuffer.isView(description)
    ? new Uint8Array(description.buffer, description.byteOffset, description.byteLength)
    : new Uint8Array(description);
}
