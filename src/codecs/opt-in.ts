import type { Codec, TrackKind } from "../core/track.ts";
import type { BufferModel } from "./tables/buffers.ts";
import type { Carriage } from "./tables/carriage.ts";
import type { Describer } from "./tables/description.ts";
import type { CodecRow } from "./tables/framing.ts";
import type { Mp4Mapping } from "./tables/mp4.ts";
import type { WebMapping } from "./tables/web.ts";

/** A codec from `mpegts-streams/codecs`, for the `codecs` option of demuxers and players. */
export interface OptInCodec {
  /** The `codec` of its tracks. */
  readonly codec: Codec;
  /** @internal Its rows of the framing table. The other fields are its rows of the other tables. */
  readonly framing: readonly CodecRow[];
  /** @internal */
  readonly carriage?: Carriage;
  /** @internal */
  readonly buffers?: BufferModel;
  /** @internal */
  readonly mp4?: Mp4Mapping;
  /** @internal */
  readonly web?: WebMapping;
  /** @internal */
  readonly describe?: Describer;
}

/** What the tables are looked up by: a track, a stream of a program, or the part of one that names its codec. */
export interface TrackName {
  codec: Codec;
  kind: TrackKind;
}

/** The opt-in codecs that are in this program's bundle. */
const loaded: OptInCodec[] = [];

/**
 * Lets later stages find a codec by its tracks, which stay plain data. Mark the call as pure, so that a bundler drops
 * it with the codec when nothing names that.
 */
export function defineCodec(codec: OptInCodec): OptInCodec {
  loaded.push(codec);
  return codec;
}

export const isOptInCodec = (value: unknown): value is OptInCodec => loaded.includes(value as OptInCodec);

/**
 * The opt-in codec of a track. A demuxer that was not given the codec makes a `data` track of the same stream, and
 * every stage treats that as data whatever is loaded.
 */
export function optInCodecOf({ codec, kind }: TrackName): OptInCodec | undefined {
  if (kind === "data") return;
  return loaded.find((each) => each.codec === codec || each.framing.some((row) => row.codec === codec));
}
