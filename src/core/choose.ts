import { sameLanguage } from "./language.ts";
import { checkOption } from "./options.ts";
import type { ElementaryStream, Track } from "./track.ts";

/**
 * Which audio tracks are wanted: `"all"`, those of a language (`"de"`, `"deu"` and `"ger"` are the same), those of
 * several languages, or those that a function accepts. The function is also asked of streams that a table declares,
 * which have no rate or channels yet.
 */
export type AudioChoice = string | readonly string[] | ((track: Track) => unknown);

/** What a choice goes by. */
export interface Wishes<Stream> {
  /** The program's number. Default: the first that has a usable track. */
  program?: number | undefined;
  /** Default: the first audio track that is not audio description. */
  audio?: AudioChoice | undefined;
  /** Takes one audio track at most, as a player does: the best that `audio` wants, or else the default one. */
  oneAudio?: boolean | undefined;
  /** Whether a track can be taken: it has frames, say, or the output can carry it. Default: every track can. */
  usable?: (stream: Stream) => unknown;
}

/** The tracks that were chosen of one program. */
export interface Choice<Stream> {
  programNumber: number;
  /** The video, if there is any, and then the audio, best first. The first is the one whose key frames count. */
  tracks: Stream[];
}

/** Checks an `audio` option. */
export function audioOption(value: AudioChoice | undefined): AudioChoice | undefined {
  const isList = Array.isArray(value) && value.every((language) => typeof language === "string");
  const valid = isList || ["undefined", "string", "function"].includes(typeof value);
  checkOption(valid, "audio", '"all", a language, a list of languages or a function', value);
  return value;
}

/** Chooses the first program, in the order given, that has a usable video or audio track, and its tracks. */
export function choose<Stream extends ElementaryStream>(
  programs: Iterable<{ number: number; streams: Stream[] }>,
  wishes: Wishes<Stream> = {},
): Choice<Stream> | undefined {
  const { audio, oneAudio, usable = () => true } = wishes;
  for (const { number, streams } of programs) {
    if (number !== (wishes.program ?? number)) continue;
    const video = defaultTracks(streams, "video").find(usable);
    let sounds = wantedAudio(streams, audio, number).filter(usable);
    // A language that the program lacks must not leave it silent. A function or an empty list may.
    const fallsBack = oneAudio || !audio || (typeof audio !== "function" && audio.length);
    if (!sounds.length && fallsBack) sounds = defaultTracks(streams, "audio").filter(usable).slice(0, 1);
    const tracks = [...(video ? [video] : []), ...(oneAudio ? sounds.slice(0, 1) : sounds)];
    if (tracks.length) return { programNumber: number, tracks };
  }
  return;
}

/** The tracks of a kind in the table's order. Audio description counts only where there is no other audio. */
function defaultTracks<Stream extends ElementaryStream>(streams: Stream[], kind: string): Stream[] {
  const all = streams.filter((stream) => stream.kind === kind);
  const main = all.filter(({ audioDescription }) => !audioDescription);
  return main.length ? main : all;
}

/** The audio tracks that `audio` names: by the order of its languages, then of the table, audio description last. */
export function wantedAudio<Stream extends ElementaryStream>(
  streams: Stream[],
  audio: AudioChoice | undefined,
  programNumber: number,
): Stream[] {
  const all = streams
    .filter(({ kind }) => kind === "audio")
    .sort((a, b) => +!!a.audioDescription - +!!b.audioDescription);
  if (audio === "all") return all;
  if (typeof audio === "function") return all.filter((stream) => audio({ codecString: "", programNumber, ...stream }));
  const inLanguage = (wanted: string) => all.filter(({ language }) => sameLanguage(wanted, language));
  return [...new Set([audio ?? []].flat().flatMap(inLanguage))];
}
