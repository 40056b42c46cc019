import type { Reporter } from "../../core/diagnostics.ts";
import type { DiagnosticCode } from "../../core/errors.ts";
import type { FrameEvent, MpegEvent, PesEvent } from "../../core/events.ts";
import type { ElementaryStream, Track, TrackConfiguration } from "../../core/track.ts";
import { type Link, privateFrame } from "../../stream/link.ts";
import type { Emit } from "../../stream/stage.ts";
import { ReplayFilter } from "../../time/replay.ts";
import { SUBSET_STREAM_TYPE } from "./layer-merger.ts";

/** Cuts the PES payloads of one stream into frames. */
export interface Framer {
  /** The bytes of unfinished frames. */
  readonly held: number;
  push(pes: PesEvent): void;
  /** Emits what is held, as the stream ends or is cut off. It may go on afterwards. */
  flush(truncated: boolean): void;
}

/** Most pictures count as lost once so many more have been left out than sent. */
const MOSTLY_LOST = 8;

/** Where a framer sends its frames. Makes the `track` events, and holds back damaged frames. */
export class TrackOutput {
  readonly link: Link | undefined;
  readonly #emit: Emit<MpegEvent>;
  readonly #reporter: Reporter;
  readonly #keepDamaged: boolean;
  readonly #replays = new ReplayFilter();
  stream!: ElementaryStream & { programNumber: number };
  #configuration: TrackConfiguration | undefined;
  #track: Track | undefined;
  #trackText = "";
  #announced: Track | undefined;
  #anySent = false;
  /** The clock jumped at a frame that was left out, so the next one is marked. */
  #jumpOwed = false;
  /** A diagnostic has been reported since the last frame, so the next one does not end its episode. */
  #faulty = false;
  /** Of the latest pictures, how many more were left out than sent. Infinity once that has been reported. */
  #lossBalance = 0;

  constructor(emit: Emit<MpegEvent>, reporter: Reporter, keepDamaged: boolean, link?: Link) {
    this.link = link;
    this.#emit = emit;
    this.#reporter = reporter;
    this.#keepDamaged = keepDamaged;
  }

  /** The track has been away, so its next frame follows a `track` event again. */
  reannounce(): void {
    this.#announced = undefined;
  }

  declare(stream: ElementaryStream, programNumber: number): void {
    // A spread would give each object a shape of its own, which slows all the code that reads it.
    this.stream = Object.assign({}, stream, { programNumber });
    this.#configuration = undefined;
  }

  /** A key frame with only the fields that every frame has, for `send`. */
  frame(configuration: TrackConfiguration, pts: number, dts: number, duration: number, data: Uint8Array): FrameEvent {
    if (configuration !== this.#configuration) {
      this.#configuration = configuration;
      const known = Object.entries(configuration).filter(([, value]) => value !== undefined);
      const track = Object.assign({}, this.stream, Object.fromEntries(known)) as Track;
      const text = JSON.stringify(track, (_, value) => (value instanceof Uint8Array ? value.join() : value));
      if (text !== this.#trackText) this.#track = track;
      this.#trackText = text;
    }
    const track = this.#track!;
    return this.link?.private
      ? privateFrame(track, pts, dts, duration, data)
      : { type: "frame", track, pts, dts, duration, key: true, discontinuity: false, data };
  }

  send(frame: FrameEvent, jump: boolean | undefined, damaged: boolean | undefined): void {
    const { track } = frame;
    this.#jumpOwed ||= !!jump;
    if (damaged) {
      frame.damaged = true;
      this.report("damaged-frame", `the frame at PTS ${frame.pts} is incomplete`);
      if (!this.#keepDamaged) {
        if (track.kind === "video" && ++this.#lossBalance === MOSTLY_LOST) {
          this.#lossBalance = Infinity;
          this.report("frames-left-out", "most pictures are incomplete and are left out; keepDamaged keeps them");
        }
        return;
      }
    }
    if (this.#lossBalance) this.#lossBalance--;
    if (this.#jumpOwed && this.#anySent) frame.discontinuity = true;
    this.#jumpOwed = false;
    // A temporal subset has no key frames of its own, at which a repeat could end.
    const filtered = track.kind === "video" && !this.#keepDamaged && track.streamType !== SUBSET_STREAM_TYPE;
    if (filtered && !this.#replays.admit(frame)) {
      this.report("frames-left-out", "left out pictures that repeat from inside a GOP");
      return;
    }
    if (track !== this.#announced) {
      this.#announced = track;
      this.#anySent = true;
      this.#emit({ type: "track", track });
    }
    this.#emit(frame);
    if (!this.#faulty) this.#reporter.recovered(this.stream.pid);
    this.#faulty = false;
  }

  report(code: DiagnosticCode, message: string): void {
    this.#faulty = true;
    this.#reporter.report(code, message, this.stream.pid);
  }
}
