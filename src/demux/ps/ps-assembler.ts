import { type CodecOptions, codecRows } from "../../codecs/tables/framing.ts";
import { Reporter } from "../../core/diagnostics.ts";
import { MpegError } from "../../core/errors.ts";
import type { MpegEvent, PesEvent } from "../../core/events.ts";
import { setOption } from "../../core/options.ts";
import type { ElementaryStream } from "../../core/track.ts";
import type { Core } from "../../stream/stage.ts";
import { NULL_PID } from "../../syntax/packet.ts";
import { hasOptionalHeader, hasStartCode, parsePesHeader } from "../../syntax/pes-header.ts";
import {
  END_CODE,
  hasRightCrc,
  MAP_STREAM_ID,
  PACK_CODE,
  PADDING_STREAM_ID,
  parseMpeg1PacketHeader,
  parsePackHeader,
  parseProgramStreamMap,
  parseSystemHeader,
  SYSTEM_HEADER_CODE,
} from "../../syntax/program-stream.ts";
import { type ClockMark, ProgramClock } from "../../time/program-clock.ts";
import { SECOND, unwrap } from "../../time/ticks.ts";
import { continueStreams } from "../stream-ids.ts";
import { probeLimit } from "../ts/packetizer.ts";
import { isClear } from "./clear-payload.ts";
import type { PackReaderOptions, PackUnit } from "./pack-reader.ts";
import { StreamCatalog } from "./stream-catalog.ts";

/** The options of whatever reads the streams of a program stream. */
export interface PsAssemblerOptions extends PackReaderOptions, CodecOptions {
  /** Only these streams, by the `pid` of their tracks. Default: all. */
  pids?: readonly number[];
}

interface Packet {
  pes: PesEvent;
  mark: ClockMark;
  /** Of the payload. */
  offset: number;
}

/** How long packets wait for streams that are announced, or whose codec is unknown. */
const MAX_WAIT = 2 * SECOND;
/** What a waiting packet counts as besides its payload, so that tiny ones meet the limit too. */
const PACKET_COST = 256;

/** Makes `program` and `pes` events of a program stream's units. A `pes` comes with the offset of its payload. */
export class PsAssembler implements Core<PackUnit> {
  readonly #emit: (event: MpegEvent, offset?: number) => void;
  readonly #reporter: Reporter;
  readonly #pids: Set<number> | undefined;
  readonly #probeLimit: number;
  readonly #catalog: StreamCatalog;
  readonly #clock = new ProgramClock();
  readonly #retired: ElementaryStream[] = [];
  /** The streams that have had a packet, and whether they may have lost one since. */
  readonly #lost = new Map<number, boolean>();
  /** The streams whose packets are marked as scrambled and have proved clear. */
  readonly #falselyMarked = new Set<number>();
  #streams = new Map<number, ElementaryStream>();
  #lastId = 0;
  /** Packets are held, in order, until a `program` event can declare their streams. */
  #waiting: Packet[] = [];
  #waitingBytes = 0;
  #waitingSince: number | undefined;
  #mpeg1 = false;
  #rightCrcSeen = false;
  #mapDamaged = false;
  #scrambled = false;
  #delivered = false;

  constructor(options: PsAssemblerOptions, emit: (event: MpegEvent, offset?: number) => void) {
    this.#emit = emit;
    this.#reporter = new Reporter(options);
    this.#catalog = new StreamCatalog(codecRows(options));
    this.#pids = setOption("pids", options.pids, 0xffff);
    this.#probeLimit = probeLimit(options);
  }

  push(unit: PackUnit): void {
    const { code, bytes } = unit;
    if (unit.afterLoss) for (const pid of this.#lost.keys()) this.#lost.set(pid, true);
    if (code === PACK_CODE) {
      const { scr, mpeg1 } = parsePackHeader(bytes)!;
      this.#mpeg1 = !!mpeg1;
      this.#clock.reference(Math.floor(scr / 300), false);
    } else if (code === SYSTEM_HEADER_CODE) {
      const header = parseSystemHeader(bytes);
      if (header) this.#catalog.readSystemHeader(header, this.#mpeg1);
    } else if (code === MAP_STREAM_ID) this.#readMap(unit);
    // Of the packets with no header, such as DVD's navigation, only a map can make a stream.
    else if (code !== END_CODE && code !== PADDING_STREAM_ID && (hasOptionalHeader(code) || this.#catalog.lists(code)))
      this.#readPacket(unit);
  }

  flush(): void {
    this.#release();
    if (this.#delivered) return;
    if (this.#scrambled) throw new MpegError("scrambled", "the stream is scrambled: no clear payload found");
    const found = [...this.#streams.keys()].join(", ");
    throw new MpegError("no-media", `no packets of a wanted stream found (the program has: ${found || "none"})`);
  }

  #readMap({ bytes, offset }: PackUnit): void {
    const map = parseProgramStreamMap(bytes, (tag) =>
      this.#reporter.report("bad-descriptor", `descriptor ${tag} is truncated`, MAP_STREAM_ID, offset),
    );
    const right = !!map && hasRightCrc(bytes);
    this.#rightCrcSeen ||= right;
    if (!map) this.#reporter.report("bad-section", "the program stream map cannot be read", MAP_STREAM_ID, offset);
    else if (!right)
      this.#reporter.report("crc-error", "the program stream map has a wrong CRC", MAP_STREAM_ID, offset);
    else if (this.#mapDamaged) this.#reporter.recovered(MAP_STREAM_ID);
    this.#mapDamaged = !right;
    // Many cameras never get the CRC right. From a muxer that does, a wrong one means damage.
    if (map && (right || !this.#rightCrcSeen)) this.#catalog.readMap(map);
  }

  #readPacket({ code, bytes, offset, missing }: PackUnit): void {
    const catalog = this.#catalog;
    const parsed = parsePesHeader(bytes) ?? parseMpeg1PacketHeader(bytes);
    if (!parsed) {
      if (!missing) this.#reporter.report("bad-pes", "a PES packet has no valid header", code, offset);
      for (const pid of this.#lost.keys()) if (pid === code || pid >> 8 === code) this.#lost.set(pid, true);
      return;
    }
    const { header, headerLength } = parsed;
    const { pid, headerSize } = catalog.locate(code, bytes.subarray(headerLength));
    const start = headerLength + headerSize;
    if (start >= bytes.length && !missing) return;
    // Any of the frames in a packet may be the one that lacks bytes, unless each frame has packets of its own.
    const usable = missing !== "inside" || hasStartCode(bytes, bytes[start + 2] ? start : start + 1);
    const pes: PesEvent = { type: "pes", pid, ...header, data: bytes.slice(start, usable ? undefined : start) };
    if (missing) pes.truncated = true;
    if (this.#lost.get(pid)) pes.afterLoss = true;
    if (pes.scrambling && !this.#falselyMarked.has(pid) && isClear(code, pes.data, catalog.rows)) {
      this.#falselyMarked.add(pid);
      if (this.#wants(pid))
        this.#reporter.report("scrambled", "the payload is marked as scrambled, but is clear", pid, offset);
    }
    if (this.#falselyMarked.has(pid)) pes.scrambling = undefined;
    this.#lost.set(pid, !!pes.scrambling);
    if (pes.scrambling) {
      this.#scrambled = true;
      if (this.#wants(pid)) this.#reporter.report("scrambled", "the payload is scrambled", pid, offset);
      return;
    }

    const packet = { pes, mark: this.#clock.mark, offset: offset + start };
    const known = catalog.knows(pid);
    if (known && !catalog.changed && !this.#waiting.length) {
      this.#deliver(packet);
      return;
    }
    if (!known) catalog.inspect(pid, pes.data);
    this.#waiting.push(packet);
    this.#waitingBytes += pes.data.length + PACKET_COST;
    this.#waitingSince ??= pes.pts;
    // Some cameras leave the SCR at zero, so timestamps count too.
    const stamped = pes.pts === undefined ? 0 : unwrap(pes.pts, this.#waitingSince!) - this.#waitingSince!;
    const waited = Math.max(stamped, packet.mark.elapsed - this.#waiting[0]!.mark.elapsed);
    const ready = !catalog.undecided && (this.#streams.size > 0 || catalog.complete);
    if (ready || waited > MAX_WAIT || this.#waitingBytes > this.#probeLimit) this.#release();
  }

  #release(): void {
    this.#catalog.settle();
    if (this.#catalog.changed) this.#declare();
    this.#waitingBytes = 0;
    this.#waitingSince = undefined;
    for (const packet of this.#waiting.splice(0)) this.#deliver(packet);
  }

  #declare(): void {
    const catalog = this.#catalog;
    const { descriptors } = catalog;
    catalog.changed = false;
    const previous = [...this.#streams.values()];
    const all = continueStreams(
      catalog.entries(),
      descriptors,
      previous,
      this.#retired,
      () => ++this.#lastId,
      catalog.rows,
    );
    this.#streams = new Map(all.map((stream) => [stream.pid, stream]));
    const streams = all.filter(({ pid }) => this.#wants(pid));
    this.#clock.mediaStreams = streams.filter(({ kind }) => kind !== "data").length;
    if (streams.length) this.#emit({ type: "program", program: { number: 1, pcrPid: NULL_PID, descriptors, streams } });
  }

  #deliver({ pes, mark, offset }: Packet): void {
    const stream = this.#streams.get(pes.pid);
    if (!stream || !this.#wants(pes.pid)) return;
    this.#clock.stamp(pes, stream, mark, this.#reporter);
    this.#delivered = true;
    this.#emit(pes, offset);
    if (!pes.afterLoss && !pes.truncated) this.#reporter.recovered(pes.pid);
  }

  #wants(pid: number): boolean {
    return this.#pids?.has(pid) ?? true;
  }
}
