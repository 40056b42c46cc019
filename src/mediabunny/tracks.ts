import type { InputAudioTrack, InputTrack, InputVideoTrack } from "mediabunny";
import type { CodecRow } from "../codecs/tables/framing.ts";
import type { Reporter } from "../core/diagnostics.ts";
import { MpegError } from "../core/errors.ts";
import { languageCode } from "../core/language.ts";
import type { Codec } from "../core/track.ts";
import type { MuxTrack } from "../mux/input.ts";

/** A track of the file, and what the muxers call it. */
export interface TrackPair {
  source: InputTrack;
  track: MuxTrack;
}

/** Codecs that Mediabunny has no name for but whose packets need no description, by their Matroska or QuickTime ids. */
const UNNAMED_CODECS = new Map<unknown, Codec>([
  ["V_MPEG1", "mpeg1video"],
  ["V_MPEG2", "mpeg2video"],
  ["m2v1", "mpeg2video"],
  ["A_MPEG/L2", "mp2"],
  [".mp2", "mp2"],
]);

const isMedia = (track: InputTrack): track is InputVideoTrack | InputAudioTrack =>
  track.isVideoTrack() || track.isAudioTrack();

/**
 * The tracks that can be cut into frames with these codec rows: video first, and of each kind the file's default
 * first, since later stages choose by order. The others are reported, unless that would lose the picture or everything.
 */
export async function usableTracks(
  sources: readonly InputTrack[],
  rows: readonly CodecRow[],
  reporter: Reporter,
): Promise<TrackPair[]> {
  const usable: (TrackPair & { rank: number })[] = [];
  const refused: { source: InputTrack; cause: string }[] = [];
  for (const source of sources) {
    const internalId = await source.getInternalCodecId();
    const name = (await source.getCodec()) ?? UNNAMED_CODECS.get(internalId);
    const row = rows.find(({ codec, video, audio }) => codec === name && (video || audio));
    if (row && isMedia(source)) {
      const rank = (source.isVideoTrack() ? 0 : 2) + ((await source.getDisposition()).default ? 0 : 1);
      usable.push({ source, track: await describe(source, row.codec), rank });
    } else refused.push({ source, cause: refusal(source, name ?? JSON.stringify(String(internalId))) });
  }
  const losesPicture = !usable.some(({ track }) => track.kind === "video");
  const fatal = refused.find(({ source }) => source.isVideoTrack() && losesPicture) ?? (!usable.length && refused[0]);
  if (fatal) throw new MpegError("unsupported-codec", fatal.cause);
  for (const { cause } of refused) {
    reporter.report("track-left-out", `left out a track: ${cause}`);
    reporter.recovered();
  }
  return usable.sort((a, b) => a.rank - b.rank);
}

function refusal({ id, type }: InputTrack, codec: string): string {
  const remedy = ["av1", "dts"].includes(codec) ? "give it in the codecs option" : "transport streams cannot carry it";
  return `the ${type} of track ${id} is ${codec}: ${remedy}`;
}

async function describe(source: InputVideoTrack | InputAudioTrack, codec: Codec): Promise<MuxTrack> {
  const track: MuxTrack = { id: source.id, kind: source.isVideoTrack() ? "video" : "audio", codec };
  const { description } = (await source.getDecoderConfig()) ?? {};
  if (description) track.description = description;
  const language = languageCode(await source.getLanguageCode());
  const described = source.isAudioTrack() && (await source.getDisposition()).visuallyImpaired;
  // The flag of audio description travels in the language descriptor.
  if (described || (language && language !== "und")) track.language = language ?? "und";
  if (described) track.audioDescription = true;
  if (source.isAudioTrack()) {
    track.sampleRate = await source.getSampleRate();
    track.channels = await source.getNumberOfChannels();
  }
  return track;
}
