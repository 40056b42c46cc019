import { ByteBuffer } from "../../bytes/byte-buffer.ts";
import { concat } from "../../bytes/bytes.ts";
import { framingOf } from "../../codecs/tables/framing.ts";
import type { PesHeader } from "../../core/events.ts";
import type { Descriptor, ElementaryStream, Program } from "../../core/track.ts";
import { writePesHeader } from "../../syntax/pes-header.ts";
import {
  END_CODE,
  PADDING_STREAM_ID,
  type SystemHeader,
  writePackHeader,
  writeProgramStreamMap,
  writeSystemHeader,
} from "../../syntax/program-stream.ts";
import { type Lane, NOTHING } from "../schedule/lane.ts";
import type { Lineup } from "../schedule/lineup.ts";
import { writeOrFail } from "../write-or-fail.ts";
import { statedBuffer } from "./limits.ts";
import type { StreamIds } from "./stream-ids.ts";

/** With its headers, a packet then fits in a pack of 2,048 bytes. */
export const MAX_PAYLOAD = 2008;
/** What a pack adds to its payload, at most. */
export const PACK_OVERHEAD = 40;

/** H.222.0 Table 2-45: the descriptors that are defined for transport streams only. */
const TRANSPORT_ONLY_TAGS = [14, 17, 19, 20, 21, 22, 23, 24, 25, 26, 30, 35, 50, 55, 56];
/** The same for extension descriptors (2.6.90): HEVC timing and HRD, and AF extensions. */
const TRANSPORT_ONLY_EXTENSIONS = [3, 4];
const EXTENSION_TAG = 63;

const belongsInMap = ({ tag, data }: Descriptor) =>
  tag === EXTENSION_TAG ? !TRANSPORT_ONLY_EXTENSIONS.includes(data[0]!) : !TRANSPORT_ONLY_TAGS.includes(tag);

/** Writes packs, and knows what the system header and the map must say. Rates are in units of 50 bytes per second. */
export class PackWriter {
  readonly output = new ByteBuffer();
  /** As the output last announced it. */
  program: Program | undefined;
  readonly #lineup: Lineup;
  readonly #ids: StreamIds;
  #systemHeader: SystemHeader | undefined;
  #map: Uint8Array = NOTHING;
  #mapVersion = -1;
  /** By stream id: the buffer size that its packets last stated. */
  readonly #stated = new Map<number, number>();

  constructor(lineup: Lineup, ids: StreamIds) {
    this.#lineup = lineup;
    this.#ids = ids;
  }

  announce(program: Program): void {
    this.program = program;
    this.#mapVersion = (this.#mapVersion + 1) & 31;
    const streams = program.streams.map((stream) => ({
      ...stream,
      streamId: this.#ids.addressOf(stream)!.streamId,
      descriptors: stream.descriptors.filter(belongsInMap),
    }));
    const descriptors = program.descriptors.filter(belongsInMap);
    const map = { version: this.#mapVersion, current: true, descriptors, streams };
    this.#map = writeOrFail("the program stream map", () => writeProgramStreamMap(map));
  }

  /** Ends the program stream, as is needed before its clock or its system header can change (H.222.0 2.5.3.6). */
  end(): void {
    if (this.#systemHeader) this.output.append(Uint8Array.of(0, 0, 1, END_CODE));
    this.#systemHeader = undefined;
    this.#stated.clear();
  }

  /** Writes a pack of the next `size` bytes of a lane, or of padding. With `tables`, those come first. */
  write(scr: number, rate: number, rateBound: number, tables: boolean, lane?: Lane, size = 0): void {
    const packet = lane
      ? this.#packet(lane, size)
      : [writePesHeader({ streamId: PADDING_STREAM_ID }, 1), Uint8Array.of(0xff)];
    const headers = tables || !this.#systemHeader ? [this.#systemHeaderBytes(rateBound), this.#map] : [];
    for (const part of [writePackHeader({ scr, muxRate: rate }), ...headers, ...packet]) this.output.append(part);
  }

  /** Whether the lane's next packet states another buffer size than its last did. */
  resizes(lane: Lane): boolean {
    const stream = this.#streamOf(lane);
    const stated = this.#stated.get(this.#ids.addressOf(stream)!.streamId);
    return stated !== undefined && stated !== statedBuffer(lane, stream).size;
  }

  /** Whether the system header in force allows for the streams as they now are. */
  covers(rateBound: number): boolean {
    const old = this.#systemHeader;
    const now = this.#describe(rateBound);
    return (
      !!old &&
      old.rateBound >= rateBound &&
      old.audioBound >= now.audioBound &&
      now.streams.every(({ streamId, size }) =>
        old.streams.some((each) => each.streamId === streamId && each.size >= size),
      )
    );
  }

  #streamOf(lane: Lane): ElementaryStream {
    return this.program!.streams.find(({ pid }) => pid === lane.pid)!;
  }

  #systemHeaderBytes(rateBound: number): Uint8Array {
    this.#systemHeader ??= this.#describe(rateBound);
    return writeSystemHeader(this.#systemHeader);
  }

  #describe(rateBound: number): SystemHeader {
    const { streams } = this.program!;
    const bounds = streams.map((stream) => ({
      streamId: this.#ids.addressOf(stream)!.streamId,
      ...statedBuffer(this.#lineup.lane(stream.pid), stream),
    }));
    const count = (kind: string) => streams.filter((stream) => stream.kind === kind).length;
    // The lock flags are promises about every later timestamp, which a stream that is still coming cannot make.
    const claims = {
      fixedRate: false,
      constrained: false,
      audioLock: false,
      videoLock: false,
      packetRateRestriction: false,
    };
    return {
      ...claims,
      rateBound,
      audioBound: Math.min(32, count("audio")),
      videoBound: count("video"),
      streams: [...new Map(bounds.map((bound) => [bound.streamId, bound])).values()],
    };
  }

  #packet(lane: Lane, size: number): Uint8Array[] {
    const stream = this.#streamOf(lane);
    const { streamId, subStreamId } = this.#ids.addressOf(stream)!;
    const audio = subStreamId ? framingOf(stream)?.audio : undefined;
    const startsFrame = (data: Uint8Array) => audio?.header(data, 0);
    const parts: Uint8Array[] = [];
    const frameStarts: number[] = [];
    for (let unit = lane.head, from = lane.sent, at = 0; at < size; unit = unit!.next, from = 0) {
      const part = unit!.data.subarray(from, from + size - at);
      if (!from && startsFrame(unit!.data)) frameStarts.push(at + 1);
      parts.push(part);
      at += part.length;
    }
    const pointer = frameStarts[0] ?? 0;
    const prefix = subStreamId ? [subStreamId, frameStarts.length, pointer >> 8, pointer] : [];
    const first = lane.sent ? undefined : lane.head!.pes;
    const header: PesHeader = {
      streamId,
      pts: first?.pts,
      dts: first?.dts,
      dataAlignment: first?.dataAlignment && !subStreamId,
    };
    const buffer = statedBuffer(lane, stream);
    if (this.#stated.get(streamId) !== buffer.size) header.pstdBuffer = buffer;
    this.#stated.set(streamId, buffer.size);
    return [concat([writePesHeader(header, prefix.length + size), prefix]), ...parts];
  }
}
