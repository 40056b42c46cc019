import type { CueEvent, CueStartEvent } from "../core/cue-events.ts";
import type { Reporter } from "../core/diagnostics.ts";
import { languageTag } from "../core/language.ts";
import type { Id3Event } from "../metadata/id3.ts";
import type { Scte35Event } from "../metadata/scte35.ts";
import { SECOND } from "../time/ticks.ts";
import type { TimeMap } from "./time-map.ts";

export type TimedEvent = CueStartEvent | CueEvent | Id3Event | Scte35Event;

interface Entry {
  cue: VTTCue & { value: TimedEvent };
  /** The time that media had come up to when the event arrived, which tells apart PTS values that repeat. */
  near: number;
  /** Where its PTS falls on the element's timeline. */
  start?: number;
}

const MAX_CUES = 16384;
const MAX_TRACKS = 64;
/** In seconds. A cue of no length would never be among a track's `activeCues`. */
const MOMENT = 0.5;
/** A cue is timed again until so many seconds of media have followed it, as those may bring a jump of the clock. */
const SETTLING = 20;

export const isTimed = (event: { type: string }): event is TimedEvent => /^(cue(-start)?|id3|scte35)$/.test(event.type);

/** In ticks. */
function durationOf(event: TimedEvent): number {
  if (event.type === "cue") return event.duration;
  // Not every browser takes Infinity for a cue's end.
  if (event.type === "cue-start") return 2 ** 50;
  const parts = event.type === "scte35" ? [event.command as { duration?: number }, ...event.segmentations] : [];
  return parts.find(({ duration }) => duration)?.duration ?? MOMENT * SECOND;
}

/** Turns timed events into cues on an element's text tracks. Each cue has its event as `value`. */
export class TextCues {
  readonly #video: HTMLMediaElement;
  readonly #reporter: Reporter;
  readonly #entries = new Set<Entry>();
  readonly #unsettled = new Set<Entry>();
  /** The subtitles whose end has yet to come, by id. */
  readonly #open = new Map<number, Entry>();
  /** The cues before this time are left from an earlier input. */
  #from = 0;

  constructor(video: HTMLMediaElement, reporter: Reporter) {
    this.#video = video;
    this.#reporter = reporter;
  }

  add(event: TimedEvent, near: number): void {
    // A subtitle comes once as it appears, again as it grows, and once more when it has ended.
    const { id } = event as CueEvent;
    const entry = this.#open.get(id) ?? { cue: new VTTCue(0, 0, "") as Entry["cue"], near };
    if (!this.#entries.has(entry) && this.#entries.size >= MAX_CUES) {
      this.#refuse();
      return;
    }
    if (event.type === "cue-start") this.#open.set(id, entry);
    else this.#open.delete(id);
    this.#entries.add(entry);
    this.#unsettled.add(entry);
    const { cue } = entry;
    cue.value = event;
    if (!("text" in event)) return;
    // A cue's text is markup, in which only these two characters start anything.
    cue.text = event.text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
    cue.snapToLines = false;
    cue.line = event.line ?? "auto";
    cue.position = event.position ?? "auto";
  }

  /** Times the latest cues by the media that has come up to `edge`, and puts those of `program` on their tracks. */
  place(times: TimeMap, edge: number, program: number | undefined): void {
    for (const entry of this.#unsettled) {
      const { cue, near } = entry;
      const { pts, programNumber = program } = cue.value;
      const settled = near + SETTLING < edge;
      if (!(settled && cue.track)) entry.start = times.toTime(pts, near);
      if (entry.start === undefined) return;
      if (settled) this.#unsettled.delete(entry);
      const end = entry.start + durationOf(cue.value) / SECOND;
      if (!cue.track && !(end > this.#from && programNumber === program)) continue;
      cue.startTime = Math.max(entry.start, this.#from);
      cue.endTime = end;
      if (!cue.track) this.#trackFor(cue.value)?.addCue(cue);
    }
  }

  /** Removes the cues that ended before `time`. */
  forget(time: number): void {
    for (const entry of this.#entries) if (Math.max(entry.cue.endTime, entry.near) < time) this.#remove(entry);
  }

  /** Ends all cues at `time`, as the input is about to bring those from there on again. */
  cutAt(time: number): void {
    this.#from = time;
    this.#open.clear();
    this.#unsettled.clear();
    for (const entry of this.#entries) {
      if (entry.cue.startTime >= time) this.#remove(entry);
      else entry.cue.endTime = Math.min(entry.cue.endTime, time);
    }
  }

  #remove(entry: Entry): void {
    this.#entries.delete(entry);
    this.#unsettled.delete(entry);
    entry.cue.track?.removeCue(entry.cue);
  }

  /** An element's text tracks cannot be removed, so one that an earlier sink made is used again. */
  #trackFor(event: TimedEvent): TextTrack | undefined {
    const { kind: content, format, channel, page, language: given } = event as CueEvent;
    const kind = content !== "text" ? "metadata" : format === "cea-608" ? "captions" : "subtitles";
    const language = languageTag(given) ?? "";
    const label = content ? [language, channel ?? page].join(" ").trim() : event.type;
    const tracks = [...this.#video.textTracks];
    const known = tracks.find((track) => track.kind === kind && track.label === label);
    return known ?? (tracks.length < MAX_TRACKS ? this.#video.addTextTrack(kind, label, language) : this.#refuse());
  }

  #refuse(): undefined {
    this.#reporter.report("limit-exceeded", `left out cues beyond ${MAX_CUES} of them, or ${MAX_TRACKS} text tracks`);
  }
}
