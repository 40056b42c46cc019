import { checkOption, integerOption, numberOption } from "../../core/options.ts";
import type { Emit } from "../../stream/stage.ts";
import { PACKET_SIZE } from "../../syntax/packet.ts";
import { SECOND } from "../../time/ticks.ts";
import { ArrivalStamps, STAMPED_PACKET_SIZE } from "./arrival-stamps.ts";
import { PacketWriter } from "./packet-writer.ts";
import type { Cut, TsSegment } from "./segments.ts";

/** How `tsMux` cuts its output into chunks. */
export interface OutputOptions {
  /** With 192, each packet follows its four-byte arrival time stamp, as in `.m2ts` files. Default: 188. */
  packetSize?: 188 | 192;
  /** The packets in every chunk but the last: 7 fill a UDP datagram. Default: about 64 KiB or 0.2 s of them. */
  packetsPerChunk?: number;
  /** Makes each chunk a segment that ends at the first key frame after so many seconds. Default: no segments. */
  segmentDuration?: number;
  /** Called for each segment, in order, before its chunk can be read. What it throws errors the stream. */
  onSegment?: (segment: TsSegment) => void;
}

const USUAL_CHUNK_BYTES = 1 << 16;
const USUAL_CHUNK_TICKS = SECOND / 5;
/** FFmpeg takes a shorter stream for another format. */
const FEWEST_PACKETS = 16;

/** Hands the written packets on in chunks. */
export class Output {
  readonly writer: PacketWriter;
  /** In seconds. */
  readonly segmentDuration: number | undefined;
  readonly #emit: Emit<Uint8Array<ArrayBuffer>>;
  readonly #chunkSize: number | undefined;
  readonly #options: OutputOptions;
  #lastChunkTime = 0;
  #segments = 0;

  constructor(options: OutputOptions, emit: Emit<Uint8Array<ArrayBuffer>>) {
    const { onSegment, packetSize = PACKET_SIZE } = options;
    checkOption([PACKET_SIZE, STAMPED_PACKET_SIZE].includes(packetSize), "packetSize", "188 or 192", packetSize);
    this.writer = new PacketWriter(packetSize === PACKET_SIZE ? undefined : new ArrivalStamps());
    const packets = integerOption("packetsPerChunk", options.packetsPerChunk, undefined, 1, 1 << 20);
    this.segmentDuration = numberOption("segmentDuration", options.segmentDuration, undefined, 0.01);
    const segmented = this.segmentDuration !== undefined;
    checkOption(!(packets && segmented), "packetsPerChunk", "left out when segmentDuration is set", packets);
    checkOption(!onSegment || typeof onSegment === "function", "onSegment", "a function", onSegment);
    checkOption(!onSegment || segmented, "segmentDuration", "set for onSegment", options.segmentDuration);
    this.#chunkSize = packets && packets * PACKET_SIZE;
    this.#options = options;
    this.#emit = emit;
  }

  /** Emits the chunks that are ready at the muxer's time `now`; with `promptly`, however short they are. */
  release(now: number, promptly: boolean): void {
    const { length } = this.writer;
    if (this.segmentDuration) return;
    if (this.#chunkSize) this.writer.take(length - (length % this.#chunkSize), this.#chunkSize, this.#emit);
    else if (promptly || length >= USUAL_CHUNK_BYTES || now - this.#lastChunkTime >= USUAL_CHUNK_TICKS) {
      this.#lastChunkTime = now;
      this.writer.take(length, Infinity, this.#emit);
    }
  }

  /** Ends a segment ahead of the last `kept` bytes. */
  cut({ pts, duration, discontinuity }: Cut, kept: number): void {
    this.writer.take(this.writer.length - kept, Infinity, (data) => {
      this.#options.onSegment?.({ index: this.#segments++, pts, duration, discontinuity, data });
      this.#emit(data);
    });
  }

  finish(last: Cut | undefined): void {
    this.writer.padTo(FEWEST_PACKETS);
    if (last) this.cut(last, 0);
    else this.writer.take(this.writer.length, this.#chunkSize ?? Infinity, this.#emit);
    this.writer.release();
  }
}
