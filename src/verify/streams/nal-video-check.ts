import { avcSpsOf } from "../../codecs/avc/sps.ts";
import { readBufferingPeriod } from "../../codecs/nal/buffering-period.ts";
import type { Descriptor, TrackConfiguration } from "../../core/track.ts";
import { SECOND } from "../../time/ticks.ts";
import type { Place } from "../findings.ts";
import type { Delivery } from "../model/unit.ts";
import { exceeds } from "../time-base.ts";
import { AVC_PARTS, findHrdMessages, type Part } from "./coded-parts.ts";
import { MAX_PTS_INTERVAL } from "./presentation-check.ts";
import { type CodedPicture, type Verdict, VideoCheck } from "./video-check.ts";
import { avcSignalling, type Signalling } from "./video-signalling.ts";

/** Faults wait for a key frame for at most so many pictures, since a temporal subset never has one. */
const SETTLING = 32;
const DAY = 24 * 60 * 60 * SECOND;

/** The rules that AVC and HEVC share (H.222.0 2.14.1, 2.17.1). */
export abstract class NalVideoCheck extends VideoCheck {
  #configuration: TrackConfiguration | undefined;
  #descriptors: Descriptor[] | undefined;
  #signalling: Signalling | undefined;
  /** Pictures since the signalling changed; absent once its faults are reported. A stream's first reports at once. */
  #unjudged: number | undefined = SETTLING;
  /** A still picture that is not announced, until the next picture shows that it only opens a moving sequence. */
  #still: { place: Place; pts: number } | undefined;

  override finish(): void {
    super.finish();
    if (this.#still) this.context.findings.violation("still-picture", this.#still.place);
  }

  protected abstract signalling(configuration: TrackConfiguration, descriptors: Descriptor[]): Signalling | undefined;

  protected judge(picture: CodedPicture, configuration = picture.unit.picture.configuration): Verdict {
    const { findings } = this.context;
    const { unit, mark, parts, follows, stamped } = picture;
    const { descriptors } = mark.stream;
    if (configuration !== this.#configuration || descriptors !== this.#descriptors) {
      this.#configuration = configuration;
      this.#descriptors = descriptors;
      this.#signalling = this.signalling(configuration, descriptors);
      this.#unjudged ??= 0;
    }
    const signalling = this.#signalling;
    // The first units of an access unit may have gone with the start of a capture.
    const whole = !unit.damaged && (follows !== "loss" || stamped);
    const delimited = parts[0]?.type === this.types.delimiter;
    if (whole && !delimited) findings.violation("delimiter-missing", mark);
    if (whole && !signalling && unit.picture.restartsOrder) findings.violation("parameter-sets-missing", mark);
    if (!signalling) return { needs: undefined };

    // A new table may come a little ahead of the sequence that it describes, so faults wait for a key frame.
    if (this.#unjudged !== undefined && (unit.picture.key || this.#unjudged++ >= SETTLING)) {
      for (const [code, figures] of signalling.faults) findings.violation(code, mark, figures);
      findings.notChecked("the DPB's reference pictures", "only the SPS and the pictures awaiting output are counted");
      this.#unjudged = undefined;
    }
    this.#checkKinds(picture, signalling);
    const delivery =
      signalling.scheduled && !this.context.leakOnly ? this.#delivery(picture, signalling, whole) : undefined;
    return {
      needs: signalling.needs,
      dpbFrames: signalling.dpbFrames,
      delivery,
      ...this.judgeMore(picture, signalling),
    };
  }

  /** Applies the rules that only one of the two codecs has. */
  protected abstract judgeMore(picture: CodedPicture, signalling: Signalling): Partial<Verdict>;

  /** Still and 24-hour pictures (H.222.0 2.6.65, 2.6.96, 2.7.5). */
  #checkKinds({ unit, mark, still, stamped }: CodedPicture, signalling: Signalling): void {
    const { findings } = this.context;
    const last = this.#still;
    if (last && (unit.picture.restartsOrder || exceeds(unit.pts! - last.pts, MAX_PTS_INTERVAL)))
      findings.violation("still-picture", last.place);
    this.#still = still && !signalling.stillPictures ? { place: mark, pts: unit.pts! } : undefined;
    if (!isDayAhead(unit, signalling)) return;
    if (!signalling.twentyFourHourPictures) findings.violation("24-hour-picture", mark);
    if (stamped) findings.violation("24-hour-timestamp", mark);
  }

  /** H.222.0 2.6.67 and 2.6.98. */
  #delivery({ unit, data, parts, mark }: CodedPicture, signalling: Signalling, whole: boolean): Delivery | undefined {
    const { findings } = this.context;
    const { hrd, subPictureHrd } = signalling;
    const { period, timing } = findHrdMessages(data, parts, this.types);
    if (!hrd && period && subPictureHrd !== undefined) findings.notChecked("the HRD's schedule", "the SPS has no HRD");
    else if (whole && (!timing || (unit.picture.restartsOrder && !(period && hrd))))
      findings.violation("hrd-missing", mark);
    if (!hrd || !whole || !timing) return;
    return { bitRate: hrd.bitRate, cbr: hrd.cbr, period: period && readBufferingPeriod(period, hrd, subPictureHrd) };
  }
}

/** H.222.0 2.1.2 and 2.1.97. A picture's wait in the buffers is nothing beside a day. */
function isDayAhead({ pts, dts, picture }: CodedPicture["unit"], { tick = 0 }: Signalling): boolean {
  return Math.max(pts! - dts!, (picture.outputDelay ?? 0) * tick) > DAY;
}

/** The check of an AVC stream. */
export class AvcCheck extends NalVideoCheck {
  protected readonly types = AVC_PARTS;

  protected signalling(configuration: TrackConfiguration, descriptors: Descriptor[]): Signalling | undefined {
    const sps = avcSpsOf(configuration);
    return sps && avcSignalling(sps, descriptors, this.context.hasTable());
  }

  protected judgeMore({ unit, parts, mark, stamped, follows }: CodedPicture, signalling: Signalling): Partial<Verdict> {
    const { findings } = this.context;
    const first = parts[0];
    const whole = !unit.damaged && follows !== "loss";
    if (first?.type === AVC_PARTS.delimiter && first!.body < 4 && (whole || stamped))
      findings.violation("zero-byte-missing", mark);
    const derived = signalling.derivesTimes || unit.picture.outputDelay !== undefined || isDayAhead(unit, signalling);
    if (whole && !stamped && !derived) findings.violation("pts-missing", mark);
    return { mayBeSlow: signalling.tick !== undefined };
  }

  /** Table AMD3-1. */
  protected aligns(alignment: number, { type }: Part, first: boolean): boolean {
    return first || (alignment !== 2 && AVC_PARTS.isSlice(type));
  }
}
