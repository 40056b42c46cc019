import { SECOND } from "../../time/ticks.ts";
import type { Lane } from "./lane.ts";

/** The schedule aims to have each unit delivered this long before it is decoded. */
export const SLACK = 0.045 * SECOND;
/** What a lane may lose at a gate, waiting for the others. */
const GATE_PAUSE = 0.12 * SECOND;
/** Plans count on this share of a lane's rate, and of the bit rate. The rest makes up for what they leave out. */
const SHARE = 0.8;
const PEAK = 1.5;
const BUCKET = SECOND / 25;

/** By how many ticks the lane's units would miss their aim if it started sending at `time`. Negative if by none. */
export function laneShortfall(lane: Lane, time: number): number {
  return lag(lane, time).ticks;
}

/** That shortfall, and the bytes up to the last unit that has one. Sending more than those gains nothing. */
function lag(lane: Lane, time: number): { ticks: number; bytes: number } {
  let finish = time + SLACK;
  let total = 0;
  let ticks = -Infinity;
  let bytes = 0;
  for (let unit = lane.head, sent = lane.sent; unit; unit = unit.next, sent = 0) {
    const { deadline } = unit;
    total += unit.cost - sent;
    if (unit.gate) finish += GATE_PAUSE;
    else if (Number.isNaN(deadline)) break;
    else if (!unit.untimed) {
      finish += (unit.cost - sent) * unit.limits.byteTime * (1 / SHARE);
      if (finish - deadline > ticks) ticks = finish - deadline;
      if (finish > deadline) bytes = total;
    }
  }
  return { ticks, bytes };
}

/** The same for all lanes together, where a byte of any takes `byteTime`. */
export function sharedShortfall(lanes: Iterable<Lane>, time: number, byteTime: number): number {
  const buckets: number[] = [];
  for (const lane of lanes) {
    for (let unit = lane.head, sent = lane.sent; unit && !Number.isNaN(unit.deadline); unit = unit.next, sent = 0) {
      const index = Math.min(Math.max(0, Math.floor((unit.deadline - time) / BUCKET)), 2048);
      while (buckets.length <= index) buckets.push(0);
      if (!unit.untimed) buckets[index]! += unit.cost - sent;
    }
  }
  let busy = 0;
  let shortfall = -Infinity;
  for (const [index, bytes] of buckets.entries()) {
    busy += (bytes * byteTime) / SHARE;
    if (bytes) shortfall = Math.max(shortfall, busy + SLACK - index * BUCKET);
  }
  return shortfall;
}

/**
 * The bytes that the lane should send in the `length` ticks from `time`: of the units due within `lead`, all of them
 * if `eager`, and else the share of the lowest even rate that has each of them there in time. It is more if the lane's
 * own rate would not allow it to catch up later.
 */
export function laneDemand(lane: Lane, time: number, length: number, lead: number, eager: boolean): number {
  let total = -lane.sent;
  let demand = 0;
  for (let unit = lane.head; unit && !unit.gate; unit = unit.next) {
    // A unit with no epoch has a time to be sent at, and none to be decoded by.
    const left = unit.deadline - (unit.epoch ? SLACK : 0) - time;
    if (!(left < (unit.untimed && lead < Infinity ? length : lead))) break;
    total += unit.cost;
    demand = Math.max(demand, eager || left <= length ? total : (total * length) / left);
  }
  const byteTime = lane.head?.limits.byteTime;
  if (!byteTime) return demand;
  const { ticks, bytes } = lag(lane, time + length);
  lane.strained ||= ticks > 2 * length + GATE_PAUSE;
  return Math.max(demand, Math.min(ticks / byteTime, bytes));
}

/**
 * How many ticks ahead of `time` a lane must start, for its first units to flow at no more than `PEAK` times the mean
 * rate of all that it holds. A stream opens with a key frame, which would otherwise be its largest burst.
 */
export function evenLead(lane: Lane, time: number): number {
  const dues: { bytes: number; left: number }[] = [];
  let bytes = 0;
  for (let unit = lane.head; unit && !Number.isNaN(unit.deadline); unit = unit.next) {
    bytes += unit.cost;
    if (!unit.gate && !unit.untimed) dues.push({ bytes, left: unit.deadline - time });
  }
  const byteTime = dues.length && Math.max(SECOND, dues.at(-1)!.left - dues[0]!.left) / (PEAK * bytes);
  return dues.reduce((lead, due) => Math.max(lead, due.bytes * byteTime + SLACK - due.left), 0);
}
