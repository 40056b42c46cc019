import { concat } from "../../bytes/bytes.ts";
import { StillPictures } from "../../codecs/still-pictures.ts";
import type { PrivateFrame } from "../../stream/link.ts";
import type { TrackOutput } from "./framer.ts";
import type { AccessUnit } from "./picture-timer.ts";

/** Makes frames of timed access units: joins field pairs, and marks leading and still pictures. */
export class VideoOutput {
  readonly #output: TrackOutput;
  #firstField: AccessUnit | undefined;
  /** The PTS of the last key frame, while pictures can still lead it. */
  #openPts = -Infinity;
  readonly #stills = new StillPictures();

  constructor(output: TrackOutput) {
    this.#output = output;
  }

  push(unit: AccessUnit): void {
    const first = this.#firstField;
    const { field, frameNumber, restartsOrder } = unit.picture;
    if (
      first &&
      field === 3 - first.picture.field &&
      frameNumber === first.picture.frameNumber &&
      !restartsOrder &&
      !unit.jump
    ) {
      this.#firstField = undefined;
      this.#send(first, unit);
      return;
    }
    // The missing partner of a lone field next to a loss was lost.
    if (first) first.damaged ||= unit.afterLoss || first.afterLoss;
    this.flush();
    if (field) this.#firstField = unit;
    else this.#send(unit, undefined);
  }

  flush(): void {
    if (this.#firstField) this.#send(this.#firstField, undefined);
    this.#firstField = undefined;
  }

  #send(unit: AccessUnit, second: AccessUnit | undefined): void {
    const { picture } = unit;
    const last = second ?? unit;
    const pts = Math.round(unit.pts!);
    const dts = Math.round(unit.dts!);
    const duration = Math.max(0, Math.round(last.dts! + last.duration) - dts);
    const frame: PrivateFrame = this.#output.frame(
      picture.configuration,
      pts,
      dts,
      duration,
      second ? concat([unit.data!, second.data!]) : unit.data!,
    );
    if (this.#output.link?.private) frame.lastUnit = second ? 0 : unit.lastUnit;
    frame.key = picture.key;
    if (picture.key || unit.jump) this.#openPts = picture.recovery === undefined ? -Infinity : pts;
    if (picture.recovery !== undefined) frame.recovery = picture.recovery;
    if (picture.leading ?? pts < this.#openPts) frame.leading = true;
    if (picture.temporalId) frame.temporalId = picture.temporalId;
    if (second) frame.secondField = { pts: Math.round(second.pts!), dts: Math.round(second.dts!) };

    if (last.unterminated) frame.unterminated = true;
    if (this.#stills.next(picture, last.endsSequence)) frame.still = true;
    this.#output.send(frame, unit.jump, unit.damaged || last.damaged);
  }
}
