import { concat, latin1Bytes } from "../../bytes/bytes.ts";
import { type CarriedTrack, invalidTrack, PRIVATE_DATA, registration } from "../../codecs/carried-track.ts";
import { identifyStream, type StreamEntry } from "../../codecs/identify.ts";
import { carriageOf, type Signal } from "../../codecs/tables/carriage.ts";
import { framingOf, rowsFor } from "../../codecs/tables/framing.ts";
import { MpegError } from "../../core/errors.ts";
import type { Codec, Descriptor, ElementaryStream } from "../../core/track.ts";
import { LANGUAGE, REGISTRATION } from "../../syntax/descriptor-loop.ts";
import type { MuxTrack } from "../input.ts";
import { descriptionOf } from "./track-writer.ts";

/** The descriptors that name an audio or video codec, and so must go when it changes. */
const CODEC_TAGS = [REGISTRATION, 40, 42, 56, 0x6a, 0x7a, 0x7b, 0x7c, 0x81, 0xb0, 0xcc];

/** The track as the codecs take it. */
export const carriedTrack = (track: MuxTrack): CarriedTrack => ({ ...track, decoderConfig: descriptionOf(track) });

/** Whether a table that says `declared` is right for frames of `codec`. */
export function covers(declared: Codec, codec: Codec): boolean {
  if (declared === codec || codec === "unknown") return true;
  return !!carriageOf({ codec, kind: "data" })?.declaredAs?.includes(declared);
}

/** The table entry of a track: what it or its program's table says, corrected and completed from its codec. */
export function streamOf(
  track: MuxTrack,
  pid: number,
  listed: ElementaryStream | undefined,
  programDescriptors: Descriptor[],
): ElementaryStream {
  const { codec, language } = track;
  if (codec !== "unknown" && !framingOf(track)) {
    throw new MpegError("unsupported-codec", `cannot mux track ${track.id}: the codec ${codec} is not supported`);
  }
  const identify = (entry: StreamEntry) => identifyStream(entry, programDescriptors, rowsFor(track));
  const streamType = track.streamType ?? listed?.streamType;
  let entry: StreamEntry = {
    pid,
    streamType: streamType ?? PRIVATE_DATA,
    descriptors: track.descriptors ?? listed?.descriptors ?? [],
  };
  // A track of the user's own that names only its usual stream type still needs that type's descriptors.
  const bare = codec !== "unknown" && !track.descriptors && !listed && signalOf(track).streamType === streamType;
  if (bare || !covers(identify(entry).codec, codec)) {
    const kept = entry.descriptors.filter(({ tag }) => streamType === undefined || !CODEC_TAGS.includes(tag));
    const signal = signalOf(track);
    entry = { pid, streamType: signal.streamType, descriptors: [...signal.descriptors, ...kept] };
  }
  if (language !== undefined && language !== identify(entry).language) {
    if (!/^[a-z]{3}$/i.test(language)) throw invalidTrack(track, `its language must be three letters, not ${language}`);
    const data = concat([latin1Bytes(language), [track.audioDescription ? 3 : 0]]);
    entry.descriptors = [...entry.descriptors.filter(({ tag }) => tag !== LANGUAGE), { tag: LANGUAGE, data }];
  }
  return { id: track.id, ...identify(entry) };
}

/** What a program must say for receivers to look at a stream that was added to it. */
export function programDescriptorsFor(stream: ElementaryStream, programNumber: number): Descriptor[] {
  return carriageOf(stream)?.announce?.(stream, programNumber) ?? [];
}

function signalOf(track: MuxTrack): Signal {
  const { streamTypes, format } = framingOf(track)!;
  const descriptors = format?.length === 4 ? [registration(format)] : [];
  const usual = { streamType: streamTypes[0] ?? PRIVATE_DATA, descriptors };
  return carriageOf(track)?.signal?.(carriedTrack(track), usual) ?? usual;
}
