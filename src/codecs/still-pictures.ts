import type { Picture } from "./video.ts";

/** Tells which pictures of one stream are still pictures, which may stay for up to a minute. */
export class StillPictures {
  /** The last picture was a still or ended its sequence; absent before the first. */
  #closed: boolean | undefined;

  /** Takes each picture in decoding order, with whether an end of sequence follows it. */
  next({ selfContained, configuration }: Picture, endsSequence: boolean): boolean {
    // MPEG-2's still picture is a sequence of its own (H.222.0 2.1.52). With parameter sets, it is enough that the
    // picture before was a still or ended its sequence (2.1.5, 2.1.103).
    const alone = endsSequence && this.#closed !== false;
    const still = selfContained && (alone || (!!this.#closed && !!configuration.parameterSets));
    this.#closed = endsSequence || still;
    return still;
  }
}
