import { BitWriter } from "../../bytes/bit-writer.ts";
import { concat } from "../../bytes/bytes.ts";
import { PRIVATE_STREAM_ID } from "../../syntax/program-stream.ts";
import { type CarriedTrack, invalidTrack } from "../carried-track.ts";
import type { AudioPacker, Carriage } from "../tables/carriage.ts";
import { OPUS_LAYOUTS, opusSamples } from "./framing.ts";

const DVB_EXTENSION = 0x7f;
/** The most that the 13 bits of a trim hold. */
const MAX_TRIM = 8191;

/** An Opus packet behind the control header that transport streams give it. */
function withOpusHeader(data: Uint8Array, trimStart = 0, trimEnd = 0): Uint8Array {
  const header = [0x7f, 0xe0 | (trimStart ? 0x10 : 0) | (trimEnd ? 0x08 : 0)];
  for (let left = data.length; left >= 0; left -= 255) header.push(Math.min(left, 255));
  for (const trim of [trimStart, trimEnd]) {
    if (trim) header.push(Math.min(trim, MAX_TRIM) >> 8, Math.min(trim, MAX_TRIM));
  }
  return concat([header, data]);
}

/** Carriage has no identification header, so its pre-skip becomes the start trim of the first packets. */
function opusPacker(): AudioPacker {
  /** What no frame has stated yet. */
  let preSkip: number | undefined;
  return {
    configure({ decoderConfig: head }) {
      preSkip ??= head && head[10]! | (head[11]! << 8);
    },
    pack({ data, trimStart, trimEnd }) {
      const skipped = Math.min(preSkip ?? 0, opusSamples(data));
      preSkip = trimStart === undefined ? (preSkip ?? 0) - skipped : 0;
      return withOpusHeader(data, trimStart ?? skipped, trimEnd);
    },
  };
}

/** channel_config_code, followed by the mapping where no code stands for it. */
function opusLayout(track: CarriedTrack): ArrayLike<number> {
  const head = track.decoderConfig;
  const channels = head?.[9] ?? track.channels ?? 2;
  if (!head?.[18] && channels >= 1 && channels <= 8) return [channels];
  const [family, streams = 0, coupled = 0, ...places] = head?.subarray(18) ?? [];
  if (places.length !== channels || !streams || streams > channels || coupled > streams) {
    throw invalidTrack(track, `${channels} channels need a whole OpusHead as the description`);
  }
  if (family === 1 && [streams, coupled, ...places].join("") === OPUS_LAYOUTS[channels - 3]) return [channels];
  const writer = new BitWriter().bytes([0x81, channels, family!]);
  const below = (limit: number, value: number) => writer.bits(Math.ceil(Math.log2(limit)), Math.min(value, limit - 1));
  below(channels, streams - 1);
  below(streams + 1, coupled);
  for (const place of places) below(streams + coupled + 1, place);
  return writer.finish();
}

export const opusCarriage: Carriage = {
  streamId: PRIVATE_STREAM_ID,
  signal: (track, { streamType, descriptors }) => ({
    streamType,
    descriptors: [...descriptors, { tag: DVB_EXTENSION, data: concat([[0x80], opusLayout(track)]) }],
  }),
  audioPacker: opusPacker,
};
