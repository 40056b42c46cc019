import { mpegVideoBuffers, mpegVideoProgramBuffer } from "../../codecs/mpeg-video/buffers.ts";
import { findMpegVideoSequence } from "../../codecs/mpeg-video/sequence.ts";
import { findDescriptor } from "../../syntax/descriptor-loop.ts";
import { MPEG_PARTS, type Part } from "./coded-parts.ts";
import type { Requirements } from "./stream-check.ts";
import { type CodedPicture, type Verdict, VideoCheck } from "./video-check.ts";

const STD_DESCRIPTOR = 17;
const SEQUENCE_HEADER = 0xb3;
const GROUP_HEADER = 0xb8;

/** The check of an MPEG-1 or MPEG-2 video stream. */
export class MpegVideoCheck extends VideoCheck {
  protected readonly types = MPEG_PARTS;
  #needs: Requirements | undefined;

  protected judge({ data, mark }: CodedPicture): Verdict {
    const sequence = findMpegVideoSequence(data);
    if (sequence) {
      const program = mpegVideoProgramBuffer(sequence);
      this.#needs = { transport: mpegVideoBuffers(sequence), program, maxDelay: 1, lowDelay: !!sequence.lowDelay };
    }
    // H.222.0 2.6.33: leak_valid_flag.
    if (!((findDescriptor(mark.stream.descriptors, STD_DESCRIPTOR)?.[0] ?? 1) & 1))
      this.context.findings.notChecked("the vbv_delay method", "the leak method was used in its place");
    return { needs: this.#needs };
  }

  /** Table 2-47. */
  protected aligns(alignment: number, { type }: Part, first: boolean): boolean {
    if (alignment === 3 || alignment === 4)
      return type === SEQUENCE_HEADER || (alignment === 3 && type === GROUP_HEADER);
    return first || type === 0 || type === GROUP_HEADER || (alignment !== 2 && MPEG_PARTS.isSlice(type));
  }
}
