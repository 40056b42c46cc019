// A `pes` event has only the fields that apply, so it comes in many shapes, and code that meets many is slow. Inside
// the demuxer a packet has one shape, and it is converted where it leaves or enters a stream.
import type { PesEvent, PesHeader } from "../../core/events.ts";
import { readPesDetails } from "../../syntax/pes-header.ts";

/** A PES packet with every field that the demuxer reads in place. */
export interface PesRecord extends PesEvent {
  /** The other fields of its header, if they are wanted. */
  details?: Partial<PesHeader>;
}

export function newRecord(pid: number, streamId: number, data: Uint8Array): PesRecord {
  return {
    type: "pes",
    pid,
    streamId,
    data: data as Uint8Array<ArrayBuffer>,
    pts: undefined,
    dts: undefined,
    time: undefined,
    ending: undefined,
    scrambling: undefined,
    randomAccess: undefined,
    discontinuity: undefined,
    truncated: undefined,
    unterminated: undefined,
    afterLoss: undefined,
    continuation: undefined,
    details: undefined,
  };
}

export function toRecord(event: PesEvent): PesRecord {
  const record = newRecord(event.pid, event.streamId, event.data);
  record.pts = event.pts;
  record.dts = event.dts;
  record.time = event.time;
  record.ending = event.ending;
  record.scrambling = event.scrambling;
  record.randomAccess = event.randomAccess;
  record.discontinuity = event.discontinuity;
  record.truncated = event.truncated;
  record.unterminated = event.unterminated;
  record.afterLoss = event.afterLoss;
  record.continuation = event.continuation;
  return record;
}

function toEvent(record: PesRecord): PesEvent {
  const event: PesEvent = { type: "pes", pid: record.pid, streamId: record.streamId, data: record.data };
  if (record.pts !== undefined) event.pts = record.pts;
  if (record.dts !== undefined) event.dts = record.dts;
  if (record.time !== undefined) event.time = record.time;
  if (record.ending) event.ending = record.ending;
  if (record.scrambling) event.scrambling = record.scrambling;
  if (record.randomAccess) event.randomAccess = true;
  if (record.discontinuity) event.discontinuity = true;
  if (record.truncated) event.truncated = true;
  if (record.unterminated) event.unterminated = true;
  if (record.afterLoss) event.afterLoss = true;
  if (record.continuation) event.continuation = true;
  return record.details ? Object.assign(event, record.details) : event;
}

/** What it takes to hand packets to users. `tsDemux` hands out none, and its bundle is without this. */
export const PUBLISHER = { readPesDetails, toEvent };
export type Publisher = typeof PUBLISHER;
