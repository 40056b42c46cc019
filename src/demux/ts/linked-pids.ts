import { uint16 } from "../../bytes/bytes.ts";
import type { Descriptor } from "../../core/track.ts";
import { parseDescriptorLoop } from "../../syntax/descriptor-loop.ts";
import { readPid } from "../../syntax/packet.ts";

const CAT_PID = 1;
const ATSC_BASE_PID = 0x1ffb;
const MASTER_GUIDE_TABLE = 0xc7;
const CONDITIONAL_ACCESS = 9;

/** The CAT and TSDT, DVB's tables, and ATSC's base PID. */
export const SERVICE_PIDS = [CAT_PID, 2, 0x10, 0x11, 0x12, 0x13, 0x14, 0x15, 0x16, 0x1e, 0x1f, ATSC_BASE_PID];

/** The PIDs of ECMs or EMMs that CA descriptors name (H.222.0 2.6.16). */
export function accessPids(descriptors: Descriptor[]): number[] {
  return descriptors.flatMap(({ tag, data }) =>
    tag === CONDITIONAL_ACCESS && data.length > 3 ? readPid(data, 2) : [],
  );
}

/** The PIDs that a section of the CAT or of ATSC's master guide table points to. */
export function linkedPids(pid: number, section: Uint8Array): number[] {
  const body = section.subarray(8, -4);
  if (pid === CAT_PID && section[0] === 1) return accessPids(parseDescriptorLoop(body));
  const pids: number[] = [];
  // Only the PIDs are read, which keeps `parseMgt` and its table reader out of the demuxer's bundle.
  let count = pid === ATSC_BASE_PID && section[0] === MASTER_GUIDE_TABLE ? uint16(body, 1) : 0;
  for (let at = 3; count-- && at + 11 <= body.length; at += 11 + (uint16(body, at + 9) & 0xfff))
    pids.push(readPid(body, at + 2));
  return pids;
}
