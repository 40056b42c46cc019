import { latin1 } from "../../bytes/bytes.ts";
import type { Descriptor } from "../../core/track.ts";
import { findDescriptor, REGISTRATION } from "../../syntax/descriptor-loop.ts";
import type { AudioFormat, AudioHeader } from "../audio.ts";
import type { CodecRow } from "../tables/framing.ts";
import {
  CORE,
  CORE_SYNC,
  type Core,
  EXTENSION_SYNC,
  endOfCore,
  LOSSLESS,
  readAsset,
  readCore,
  readExtension,
  readFrame,
  type Sound,
  syncAt,
} from "./substreams.ts";

/** It reaches the end of an extension substream's usual header. */
const HEADER_SIZE = 40;
const MIN_EXTENSION_HEADER = 10;
/** What the data of DTS Express starts with. */
const LOW_BIT_RATE_SYNC = 0x0a801921;
// The EXT_AUDIO_ID of a core with a centre surround channel, and of one at twice the rate.
const EXTRA_CHANNEL = 0;
const DOUBLE_RATE = 2;
const CENTRE_SURROUND = 0x10;
const DVB_EXTENSION = 0x7f;
const DTS_HD_DESCRIPTOR = 0x0e;

// A header gives no `samples`, since the core's are not those of an extension at a higher rate.

function coreHeader(bytes: Uint8Array, at: number): AudioHeader | undefined {
  const core = readCore(bytes, at);
  if (!core) return;
  const signature = (core.sampleRate * 2 ** 16 + core.speakers) * 2 ** 13 + core.samples;
  return { size: endOfCore(bytes, at, core.size) - at, signature, samples: 0 };
}

/** An extension substream is a frame of its own if it does not build on a core substream. */
function extensionHeader(bytes: Uint8Array, at: number): AudioHeader | undefined {
  const { headerSize, size } = readExtension(bytes, at);
  if (headerSize < MIN_EXTENSION_HEADER || size < headerSize) return;
  const asset = readAsset(bytes, at);
  const continues = asset ? !!(asset.components & CORE) : syncAt(bytes, at + headerSize) !== LOW_BIT_RATE_SYNC;
  return { size, signature: 1, samples: 0, configures: !!asset, continues };
}

function coreSound(core: Core): Sound {
  const { extension, sampleRate, samples, channels, speakers } = core;
  if (extension === DOUBLE_RATE) return { ...core, sampleRate: 2 * sampleRate, samples: 2 * samples };
  return extension === EXTRA_CHANNEL ? { ...core, channels: channels + 1, speakers: speakers | CENTRE_SURROUND } : core;
}

/** What a whole frame decodes to, with all of its extensions. */
export function soundOf({ core, asset }: ReturnType<typeof readFrame>): Sound | undefined {
  return asset ?? (core && coreSound(core));
}

const dtsAudio: AudioFormat = {
  headerSize: HEADER_SIZE,
  substreams: true,
  header(bytes, at) {
    const sync = syncAt(bytes, at);
    return sync === CORE_SYNC
      ? coreHeader(bytes, at)
      : sync === EXTENSION_SYNC
        ? extensionHeader(bytes, at)
        : undefined;
  },
  describe(data) {
    const frame = readFrame(data);
    const sound = soundOf(frame);
    if (!sound) return { configuration: { codec: "dts", codecString: "" } };
    const { sampleRate, channels, samples } = sound;
    // The codec string is the type of the MP4 sample entry.
    const alone = frame.asset && frame.asset.components & LOSSLESS ? "dtsl" : "dtse";
    const codecString = frame.core ? (frame.extended ? "dtsh" : "dtsc") : alone;
    return { configuration: { codec: "dts", codecString, sampleRate, channels }, samples };
  },
};

/** Other registrations that start with DTS may be of other codecs, such as DTS-UHD, which stay data. */
const isDts = (descriptors: readonly Descriptor[]) =>
  findDescriptor(descriptors, DVB_EXTENSION, DTS_HD_DESCRIPTOR) ||
  descriptors.some(({ tag, data }) => tag === REGISTRATION && /^DTS[123H]/.test(latin1(data, 0, 4)));

export const dtsRow: CodecRow = {
  codec: "dts",
  streamTypes: [0x8a, 0x82, 0x88],
  hdmvTypes: [0x82, 0x85, 0x86, 0xa2],
  tag: 0x7b,
  matches: isDts,
  audio: dtsAudio,
};
