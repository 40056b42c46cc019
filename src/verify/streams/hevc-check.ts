import { crc32 } from "../../bytes/crc.ts";
import { hevcParser } from "../../codecs/hevc/framing.ts";
import { hevcSpsOf } from "../../codecs/hevc/sps.ts";
import type { Descriptor, ElementaryStream, TrackConfiguration } from "../../core/track.ts";
import { SUBSET_STREAM_TYPE } from "../../demux/frames/layer-merger.ts";
import { findTypedDescriptor } from "../../syntax/descriptors/descriptor.ts";
import type { HevcVideoDescriptor } from "../../syntax/descriptors/video.ts";
import type { Place } from "../findings.ts";
import { HEVC_PARTS, type Part } from "./coded-parts.ts";
import { NalVideoCheck } from "./nal-video-check.ts";
import type { StreamContext } from "./stream-check.ts";
import type { CodedPicture, Verdict } from "./video-check.ts";
import { hevcSignalling, type Signalling } from "./video-signalling.ts";

/** The most different parameter sets of one layer that are remembered. */
const MAX_SETS = 256;

/** The check of one PID of HEVC: a whole stream, its base, or a temporal subset. */
export class HevcCheck extends NalVideoCheck {
  /** As the tables declare it now. */
  stream: ElementaryStream;
  protected readonly types = HEVC_PARTS;
  /** All that share its decoder, the base first. */
  readonly #layers: HevcCheck[];
  /** By their CRCs. */
  readonly #sets = new Map<number, Place>();
  #video: HevcVideoDescriptor | undefined;

  /** Adds itself to `layers`. */
  constructor(stream: ElementaryStream, context: StreamContext, layers: HevcCheck[]) {
    super(stream, context, hevcParser);
    this.stream = stream;
    this.#layers = layers;
    layers.push(this);
  }

  /** H.222.0 2.17.1: the base carries the parameter sets of all layers. It must finish first. */
  override finish(): void {
    super.finish();
    const base = this.#layers[0]!.#sets;
    for (const [crc, place] of this.#sets) {
      if (!base.has(crc) && base.size < MAX_SETS) this.context.findings.violation("parameter-sets-missing", place);
    }
  }

  protected override judge(picture: CodedPicture): Verdict {
    const base = this.#layers[0]!;
    if (this.#layers.length > 1) this.#rememberSets(picture);
    return super.judge(picture, base === this ? undefined : base.configuration);
  }

  protected signalling(configuration: TrackConfiguration, descriptors: Descriptor[]): Signalling | undefined {
    this.#video = findTypedDescriptor(descriptors, "hevc-video");
    const sps = configuration.parameterSets?.some((set) => set[0]! >> 1 === 32) && hevcSpsOf(configuration);
    const layers = this.#layers.map((layer) => (layer === this ? descriptors : layer.stream.descriptors));
    return sps ? hevcSignalling(sps, descriptors, layers) : undefined;
  }

  /** H.222.0 2.6.96. */
  protected judgeMore({ unit, mark }: CodedPicture): Partial<Verdict> {
    const found = unit.picture.temporalId ?? 0;
    const ids = this.#video?.temporalIds;
    if (ids ? found < ids.min || found > ids.max : this.#video && this.#layers.length > 1)
      this.context.findings.violation("temporal-id", mark, { found, ...ids });
    // A subset has pictures only where the encoder made some, however seldom that is.
    return { mayBeSlow: this.stream.streamType === SUBSET_STREAM_TYPE };
  }

  protected override isAccessPoint(parts: Part[]): boolean | undefined {
    return this.stream.streamType === SUBSET_STREAM_TYPE ? undefined : super.isAccessPoint(parts);
  }

  /** Table 2-54bis. Slices, their segments and their tiles are not told apart. */
  protected aligns(alignment: number, { type }: Part, first: boolean): boolean {
    return (first && alignment % 2 === 1) || (alignment > 1 && HEVC_PARTS.isSlice(type));
  }

  #rememberSets({ data, parts, mark }: CodedPicture): void {
    for (const { type, body, end } of parts) {
      if (!HEVC_PARTS.parameterSets.includes(type) || this.#sets.size === MAX_SETS) continue;
      // The NAL header is left out, as a layer's TemporalId is in it.
      const crc = crc32(data, body + 2, end);
      if (!this.#sets.has(crc)) this.#sets.set(crc, mark);
    }
  }
}
