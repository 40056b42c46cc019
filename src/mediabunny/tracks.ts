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
  /** For uncompressed audio, which files store in blocks of any length: the frames to cut those into. */
  frame?: { bytes: number; seconds: number } | undefined;
}

/** Codecs that Mediabunny has no name for but whose packets need no description, by their Matroska or QuickTime ids. */
const UNNAMED_CODECS = new Map<unknown, Codec>([
  ["V_MPEG1", "mpeg1video"],
  ["V_MPEG2", "mpeg2video"],
  ["m2v1", "mpeg2video"],
  ["A_MPEG/L2", "mp2"],
  [".mp2", "mp2"],
]);

/** Those of Mediabunny's PCM codecs that WebCodecs has too, under the same names. */
const PCM_FORMATS = ["pcm-u8", "pcm-s16", "pcm-s24", "pcm-s32", "pcm-f32"];
/** Named here so that the message can point to the `codecs` option without importing them. */
const OPT_IN_CODECS = ["av1", "dts", "pcm", "alaw", "ulaw"];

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
    const family = name && PCM_FORMATS.includes(name) ? "pcm" : name;
    const row = rows.find(({ codec, video, audio }) => codec === family && (video || audio));
    const fits = await fitsCarriage(source, family);
    if (row && fits && isMedia(source)) {
      const rank = (source.isVideoTrack() ? 0 : 2) + ((await source.getDisposition()).default ? 0 : 1);
      const track = await describe(source, row.codec);
      if (family === "pcm") track.codecString = name;
      usable.push({ source, track, frame: uncompressedFrame(track), rank });
    } else {
      const remedy = !OPT_IN_CODECS.includes(family!)
        ? "transport streams cannot carry it"
        : fits
          ? "give it in the codecs option"
          : "transport streams cannot carry it at this sample rate or channel count";
      const codec = name ?? JSON.stringify(String(internalId));
      refused.push({ source, cause: `the ${source.type} of track ${source.id} is ${codec}: ${remedy}` });
    }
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

/** Uncompressed audio has a place in transport streams only as Blu-ray's LPCM, or as telephony's G.711. */
async function fitsCarriage(source: InputTrack, codec: string | undefined): Promise<boolean> {
  if (!source.isAudioTrack()) return true;
  const [sampleRate, channels] = [await source.getSampleRate(), await source.getNumberOfChannels()];
  if (codec === "pcm") return [48_000, 96_000, 192_000].includes(sampleRate) && channels <= 8;
  return codec === "alaw" || codec === "ulaw" ? sampleRate === 8000 && channels === 1 : true;
}

/** 5 ms as on Blu-ray discs, or 20 ms as in telephony. */
function uncompressedFrame({ codec, codecString, sampleRate, channels }: MuxTrack): TrackPair["frame"] {
  if (codec === "alaw" || codec === "ulaw") return { bytes: sampleRate! / 50, seconds: 1 / 50 };
  if (codec !== "pcm") return;
  const bits = Number(/\d+/.exec(codecString!));
  return { bytes: ((sampleRate! / 200) * channels! * bits) / 8, seconds: 1 / 200 };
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
