import { concat } from "../bytes/bytes.ts";
import { type CodecOptions, framingOf } from "../codecs/tables/framing.ts";
import { findStartCode } from "../codecs/units.ts";
import { DELIMITER, PREFIX } from "../codecs/video.ts";
import { MpegError } from "../core/errors.ts";
import type { FrameEvent, MpegEvent, PacketBatch } from "../core/events.ts";
import type { Program, Track } from "../core/track.ts";
import { AccessUnitSplitter } from "../demux/frames/access-unit-splitter.ts";
import { Packetizer } from "../demux/ts/packetizer.ts";
import { PesAssembler } from "../demux/ts/pes-assembler.ts";
import { SectionReader } from "../demux/ts/section-reader.ts";
import { PACKET_SIZE, parsePacket, readPid } from "../syntax/packet.ts";
import { hasStartCode, parsePesHeader } from "../syntax/pes-header.ts";
import { parseSection } from "../syntax/section.ts";
import { wrap } from "../time/ticks.ts";
import { type Table, tablePackets } from "./lead-in.ts";

/** An audio or video frame, and the packet from which a demuxer finds it and its time. */
export interface PlacedFrame extends FrameEvent {
  offset: number;
}

/** What a stretch of the file holds. */
export interface Scan {
  frames: PlacedFrame[];
  tables: Table[];
  programs: Program[];
  /** The first packet's offset, and the distance from one to the next. */
  grid?: { offset: number; packetSize: number };
  /** Why a demuxer would refuse these bytes. */
  error?: MpegError;
}

/** What is demuxed. */
export interface ScanOptions extends CodecOptions {
  /** Default: every program. */
  program: number | undefined;
}

interface PesStart {
  offset: number;
  pts: number | undefined;
  /** The first two bytes of the unit that opens the payload, if one does. */
  unit: Uint8Array | undefined;
}

const LONGEST_HEADER = 264;

/** Notes where PES packets and program tables start, which the demuxer's events do not tell. */
class PacketIndex {
  readonly starts = new Map<number, PesStart[]>();
  readonly tables: Table[] = [];
  readonly #sections = new Map<number, SectionReader>();
  /** PES headers that go on in the next packet. */
  readonly #headers = new Map<number, { offset: number; bytes: Uint8Array }>();
  #offset = 0;

  read({ data, packetSize, offset }: PacketBatch, base: number): void {
    for (let at = 0; at + PACKET_SIZE <= data.length; at += packetSize) {
      const pid = readPid(data, at + 1);
      if (!(data[at + 1]! & 0x40) && !this.#sections.has(pid) && !this.#headers.has(pid)) continue;
      const { payload, unitStart = false } = parsePacket(data.subarray(at, at + PACKET_SIZE)) ?? {};
      if (!payload) continue;
      this.#offset = base + offset + at;
      if (unitStart) this.#headers.set(pid, { offset: this.#offset, bytes: new Uint8Array(0) });
      this.#readHeader(pid, payload);
      this.#readSections(pid, payload, unitStart);
    }
  }

  #readHeader(pid: number, payload: Uint8Array): void {
    const pending = this.#headers.get(pid);
    if (!pending) return;
    pending.bytes = pending.bytes.length ? concat([pending.bytes, payload]) : payload;
    const parsed = parsePesHeader(pending.bytes);
    if (parsed || pending.bytes.length >= LONGEST_HEADER) this.#headers.delete(pid);
    if (!parsed) return;
    const body = pending.bytes.subarray(parsed.headerLength);
    const code = findStartCode(body.subarray(0, 4), 0);
    const unit = code < 0 ? undefined : body.subarray(code + 3, code + 5);
    if (!this.starts.has(pid)) this.starts.set(pid, []);
    this.starts.get(pid)!.push({ offset: pending.offset, pts: parsed.header.pts, unit });
  }

  #readSections(pid: number, payload: Uint8Array, unitStart: boolean): void {
    const tableId = pid ? 2 : 0;
    if (!this.#sections.has(pid) && unitStart && !hasStartCode(payload) && payload[1 + payload[0]!] === tableId) {
      const found = (packets: Uint8Array, start: number, end: number) => {
        const bytes = packets.slice(start, end);
        const section = parseSection(bytes);
        if (section?.tableId !== tableId || !section.current) return;
        const name = pid ? `PMT ${section.tableIdExtension}` : `PAT ${section.sectionNumber}`;
        this.tables.push({ name, pid, offset: this.#offset, bytes });
      };
      this.#sections.set(pid, new SectionReader(found, () => {}));
    }
    this.#sections.get(pid)?.push(payload, 0, payload.length, unitStart);
  }
}

/** Gives the frames of one track the packet of the last timestamp at or before them. Those before any are left out. */
function place(frames: FrameEvent[], starts: PesStart[], track: Track): PlacedFrame[] {
  const parser = framingOf(track)?.video?.(() => {});
  const opensUnit = ({ pts, unit }: PesStart) =>
    pts === undefined && parser && unit && [PREFIX, DELIMITER].includes(parser.role(unit[0]!, unit[1]!));
  // A time can come again after a jump. Each list has its earliest packet last.
  const byTime = new Map<number | undefined, number[]>();
  for (let index = starts.length - 1; index >= 0; index--) {
    const { pts } = starts[index]!;
    if (!byTime.has(pts)) byTime.set(pts, []);
    byTime.get(pts)!.push(index);
  }
  let current = -1;
  let first = -1;
  return frames.flatMap((frame) => {
    const indices = byTime.get(wrap(frame.pts)) ?? [];
    while (indices.at(-1)! <= current) indices.pop();
    // Frames that lead the first timestamp were given their times by counting back, and match none.
    if (indices.length) {
      const previous = current;
      current = first = indices.pop()!;
      // Some muxers stamp only the packet of a picture's first slice.
      while (first - 1 > previous && opensUnit(starts[first - 1]!)) first--;
    }
    return first < 0 ? [] : [{ ...frame, offset: starts[first]!.offset }];
  });
}

/** Demuxes bytes from offset `base` of a file, as if `tables` came before them. */
export function scan(
  bytes: Uint8Array,
  base: number,
  tables: readonly Table[],
  { program, codecs }: ScanOptions,
): Scan {
  const index = new PacketIndex();
  const result: Scan = { frames: [], tables: index.tables, programs: [] };
  const byPid = new Map<number, FrameEvent[]>();
  const options = {
    codecs,
    keepDamaged: true,
    maxProbeBytes: Infinity,
    programs: program === undefined ? undefined : [program],
  };
  const splitter = new AccessUnitSplitter(options, (event: MpegEvent) => {
    if (event.type === "program") result.programs.push(event.program);
    if (event.type !== "frame" || event.track.kind === "data") return;
    if (!byPid.has(event.track.pid)) byPid.set(event.track.pid, []);
    byPid.get(event.track.pid)!.push(event);
  });
  const assembler = new PesAssembler(options, (event) => splitter.push(event));
  const packetizer = new Packetizer(options, (batch) => {
    result.grid ??= { offset: base + batch.offset, packetSize: batch.packetSize };
    index.read(batch, base);
    assembler.push(batch);
  });
  try {
    const known = new Packetizer(options, (batch) => assembler.push(batch));
    for (const packet of tablePackets(tables)) known.push(packet);
    if (tables.length) known.flush();
    packetizer.push(bytes);
    for (const core of [packetizer, assembler, splitter]) core.flush();
  } catch (error) {
    if (!(error instanceof MpegError)) throw error;
    result.error = error;
  }
  result.frames = [...byPid].flatMap(([pid, frames]) => place(frames, index.starts.get(pid) ?? [], frames[0]!.track));
  result.frames.sort((a, b) => a.offset - b.offset);
  return result;
}
