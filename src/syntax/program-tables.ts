import { BitWriter } from "../bytes/bit-writer.ts";
import { uint16 } from "../bytes/bytes.ts";
import type { Descriptor } from "../core/track.ts";
import { parseDescriptorLoop, writeDescriptorLoop } from "./descriptor-loop.ts";
import { readPid } from "./packet.ts";

/** A row of the PAT (H.222.0 2.4.4.3). Number 0 names the network PID, not a program. */
export interface PatEntry {
  number: number;
  pid: number;
}

/** The body of a PMT section (H.222.0 2.4.4.8). */
export interface Pmt {
  pcrPid: number;
  descriptors: Descriptor[];
  streams: { streamType: number; pid: number; descriptors: Descriptor[] }[];
}

/** Parses the body of a section with table id 0. */
export function parsePat(body: Uint8Array): PatEntry[] {
  const entries: PatEntry[] = [];
  for (let at = 0; at + 4 <= body.length; at += 4)
    entries.push({ number: uint16(body, at), pid: readPid(body, at + 2) });
  return entries;
}

/** The body of a section with table id 0. */
export function writePat(entries: readonly PatEntry[]): Uint8Array<ArrayBuffer> {
  const writer = new BitWriter();
  for (const { number, pid } of entries) writer.bits(16, number).ones(3).bits(13, pid);
  return writer.finish();
}

/** Parses the body of a section with table id 2, as far as it is whole. */
export function parsePmt(body: Uint8Array, onTruncatedDescriptor?: (tag: number) => void): Pmt | undefined {
  if (body.length < 4) return;
  let at = 0;
  const loopAt = (start: number) => {
    at = start + 2 + (uint16(body, start) & 0xfff);
    return parseDescriptorLoop(body.subarray(start + 2, at), onTruncatedDescriptor);
  };
  const pmt: Pmt = { pcrPid: readPid(body, 0), descriptors: loopAt(2), streams: [] };
  while (at + 5 <= body.length) {
    pmt.streams.push({ streamType: body[at]!, pid: readPid(body, at + 1), descriptors: loopAt(at + 3) });
  }
  return pmt;
}

/** The size of a PMT's body. Where that differs from the bytes that it was parsed from, their lengths are wrong. */
export function pmtSize(pmt: Pmt): number {
  const loopSize = (descriptors: Descriptor[]) => descriptors.reduce((sum, { data }) => sum + 2 + data.length, 0);
  return pmt.streams.reduce((sum, { descriptors }) => sum + 5 + loopSize(descriptors), 4 + loopSize(pmt.descriptors));
}

/** The body of a section with table id 2. */
export function writePmt(pmt: Pmt): Uint8Array<ArrayBuffer> {
  const writer = new BitWriter();
  const pidAndLoop = (pid: number, descriptors: Descriptor[]) => {
    const loop = writeDescriptorLoop(descriptors);
    writer.ones(3).bits(13, pid).ones(4).bits(12, loop.length).bytes(loop);
  };
  pidAndLoop(pmt.pcrPid, pmt.descriptors);
  for (const stream of pmt.streams) {
    writer.bits(8, stream.streamType);
    pidAndLoop(stream.pid, stream.descriptors);
  }
  return writer.finish();
}
