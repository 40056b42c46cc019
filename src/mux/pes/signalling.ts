import { BitWriter } from "../../bytes/bit-writer.ts";
import { concat, latin1Bytes } from "../../bytes/bytes.ts";
import { identifyStream, type StreamEntry } from "../../codecs/identify.ts";
import { OPUS_LAYOUTS } from "../../codecs/opus/framing.ts";
import { codecRow } from "../../codecs/table.ts";
import { MpegError } from "../../core/errors.ts";
import type { Codec, Descriptor, ElementaryStream } from "../../core/track.ts";
import { LANGUAGE, METADATA, REGISTRATION } from "../../syntax/descriptor-loop.ts";
import type { MuxTrack } from "../input.ts";
import { descriptionOf, invalidTrack } from "./track-writer.ts";

export const METADATA_STREAM_TYPE = 0x15;
const PRIVATE_DATA = 0x06;

const METADATA_POINTER = 37;
const DVB_EXTENSION = 0x7f;
/** The descriptors that name an audio or video codec, and so must go when it changes. */
const CODEC_TAGS = [REGISTRATION, 40, 42, 56, 0x6a, 0x7a, 0x7b, 0x7c, 0x81, 0xcc];

const registration = (format: string): Descriptor => ({ tag: REGISTRATION, data: latin1Bytes(format) });

/** What the metadata and metadata pointer descriptors start with (H.222.0 2.6.58, 2.6.60), up to the service id. */
const metadataFormat = (codec: Codec) => latin1Bytes(codec === "id3" ? "\xff\xffID3 \xffID3 \0" : "\x01\0\xffKLVA\0");

/** Whether a table that says `declared` is right for frames of `codec`. */
export function covers(declared: Codec, codec: Codec): boolean {
  const framing = (name: Codec) => codecRow(name)?.audio ?? codecRow(name)?.video;
  // One parser reads AC-3 and E-AC-3, but decoders pick by the table.
  return declared === codec || codec === "unknown" || (codec.startsWith("mp") && framing(declared) === framing(codec));
}

/** The table entry of a track: what it or its program's table says, corrected and completed from its codec. */
export function streamOf(
  track: MuxTrack,
  pid: number,
  listed: ElementaryStream | undefined,
  programDescriptors: Descriptor[],
): ElementaryStream {
  const { codec, language } = track;
  if (codec !== "unknown" && !codecRow(codec)) {
    throw new MpegError("unsupported-codec", `cannot mux track ${track.id}: the codec ${codec} is not supported`);
  }
  const streamType = track.streamType ?? listed?.streamType;
  let entry: StreamEntry = {
    pid,
    streamType: streamType ?? PRIVATE_DATA,
    descriptors: track.descriptors ?? listed?.descriptors ?? [],
  };
  if (!covers(identifyStream(entry, programDescriptors).codec, codec)) {
    const kept = entry.descriptors.filter(({ tag }) => streamType === undefined || !CODEC_TAGS.includes(tag));
    const signal = signalOf(track);
    entry = { pid, streamType: signal.streamType, descriptors: [...signal.descriptors, ...kept] };
  }
  if (language !== undefined && language !== identifyStream(entry, programDescriptors).language) {
    if (!/^[a-z]{3}$/i.test(language)) throw invalidTrack(track, `its language must be three letters, not ${language}`);
    const data = concat([latin1Bytes(language), [track.audioDescription ? 3 : 0]]);
    entry.descriptors = [...entry.descriptors.filter(({ tag }) => tag !== LANGUAGE), { tag: LANGUAGE, data }];
  }
  return { id: track.id, ...identifyStream(entry, programDescriptors) };
}

/** What a program must say for receivers to look at a stream that was added to it. */
export function programDescriptorsFor({ codec, streamType }: ElementaryStream, programNumber: number): Descriptor[] {
  if (codec === "scte35") return [registration("CUEI")];
  if (streamType !== METADATA_STREAM_TYPE || codec === "unknown") return [];
  return [{ tag: METADATA_POINTER, data: concat([metadataFormat(codec), [0x1f, programNumber >> 8, programNumber]]) }];
}

function signalOf(track: MuxTrack): Omit<StreamEntry, "pid"> {
  const { codec } = track;
  if (codec === "id3" || (codec === "klv" && track.streamType === METADATA_STREAM_TYPE)) {
    const data = concat([metadataFormat(codec), [0x0f]]);
    return { streamType: METADATA_STREAM_TYPE, descriptors: [{ tag: METADATA, data }] };
  }
  const { streamTypes, format } = codecRow(codec)!;
  const descriptors = format?.length === 4 ? [registration(format)] : [];
  if (codec === "opus") descriptors.push({ tag: DVB_EXTENSION, data: concat([[0x80], opusLayout(track)]) });
  // The half sample rates of MPEG audio came with MPEG-2, which has the second stream type.
  const lowRate = codec.startsWith("mp") && track.sampleRate! < 32000;
  return { streamType: streamTypes[lowRate ? 1 : 0] ?? PRIVATE_DATA, descriptors };
}

/** channel_config_code, followed by the mapping where no code stands for it. */
function opusLayout(track: MuxTrack): ArrayLike<number> {
  const head = descriptionOf(track);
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
