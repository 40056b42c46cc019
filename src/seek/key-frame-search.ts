import { SECOND, unwrap } from "../time/ticks.ts";
import { type Table, tablesAt } from "./lead-in.ts";
import type { PlacedFrame } from "./scan.ts";
import type { Scanner } from "./scanner.ts";
import type { TimeIndex } from "./time-index.ts";

/** Where to stream from. */
export interface Entry {
  offset: number;
  tables: Table[];
  /** Absent at the file's start, and where none was found. */
  keyFrame?: PlacedFrame;
  /** Why this may not be the last key frame at or before the time. */
  doubt?: string;
}

/** The way back to a key frame is read in steps of so much time, within these sizes. */
const STEP = SECOND / 2;
const LEAST_STEP_BYTES = 1 << 17;
const MOST_STEP_BYTES = 1 << 19;
/** How far a frame is followed from its start. */
const FRAME_BYTES = 1 << 22;

const JUMPS = "the clock jumps near that time";

/** Finds within `near` bytes where decoding passes `time`. No wanted frame starts after `start`, or ends after `end`. */
async function narrow(scanner: Scanner, index: TimeIndex, time: number, near: number, signal: AbortSignal) {
  const [before, after] = index.around(time);
  if (!after) return { start: scanner.reader.size, end: scanner.reader.size };
  const clock = before.dts + time - before.time;
  let low = { offset: before.offset, dts: before.dts };
  let high = { offset: after.offset, dts: before.dts + after.time - before.time };
  let end = after.offset;
  let doubt: string | undefined;
  const guess = () => low.offset + ((high.offset - low.offset) * (clock - low.dts)) / (high.dts - low.dts || 1);
  if (before.onward === "unseen") {
    end = Math.floor(Math.max(low.offset, guess()));
    return { start: end, end, doubt: JUMPS };
  }
  for (let halve = false; high.offset - low.offset > near; ) {
    const span = high.offset - low.offset;
    const wanted = halve ? low.offset + span / 2 : guess();
    const at = Math.floor(Math.min(Math.max(wanted, low.offset + near / 2), high.offset - near / 2));
    const [frame] = await scanner.probe(at, high.offset, signal);
    const dts = frame ? unwrap(frame.dts, clock) : high.dts;
    if (dts < low.dts - SECOND || dts > high.dts + SECOND) doubt = JUMPS;
    if (frame && dts <= clock) low = { offset: frame.offset, dts };
    else {
      high = { offset: at, dts };
      end = frame?.offset ?? end;
    }
    // Interpolation takes two or three reads at a steady rate, but crawls where the rate varies.
    halve = !halve && high.offset - low.offset > span / 2;
  }
  return { start: high.offset, end, doubt };
}

/** Finds the last key frame at or before `time` from the bitstream, reading back at most `limit` bytes. */
export async function findEntry(
  scanner: Scanner,
  index: TimeIndex,
  time: number,
  limit: number,
  signal: AbortSignal,
): Promise<Entry> {
  const clock = index.clockAt(time);
  const stepBytes = Math.floor((scanner.reader.size * STEP) / (index.duration || 1));
  const step = Math.min(Math.max(stepBytes, LEAST_STEP_BYTES), MOST_STEP_BYTES);
  const narrowed = await narrow(scanner, index, time, Math.max(LEAST_STEP_BYTES, step / 2), signal);
  const [{ offset: firstFrame }] = index.around(-Infinity);
  const [before] = index.around(time);
  const isEntry = ({ key, pts, dts, offset }: PlacedFrame) => {
    const beforeJump = offset < before.offset && unwrap(dts, clock) > clock;
    return key && (unwrap(pts, clock) <= clock || beforeJump || before.onward === "unseen");
  };
  let { start, end, doubt } = narrowed;
  let nearest: Entry | undefined;
  while (start > firstFrame && narrowed.start - start < limit) {
    end = Math.min(end, start + FRAME_BYTES);
    start = Math.max(0, start - step);
    const { frames: all, tables, grid } = await scanner.scan(start, end, signal);
    const frames = all.filter(({ track }) => track.id === scanner.track.id);
    if (frames.some(({ discontinuity }) => discontinuity)) doubt = JUMPS;
    const keyFrame = frames.filter(isEntry).at(-1);
    const offset = keyFrame?.offset ?? frames.at(-1)?.offset ?? grid?.offset;
    if (offset === undefined) continue;
    const entry = { offset, tables: tablesAt(offset, tables, scanner.tables), keyFrame, doubt };
    if (keyFrame && offset > firstFrame) return entry;
    nearest ??= entry;
    // The first frame here may have begun earlier, so the next step takes it in too.
    end = frames.find((frame) => frame.offset > frames[0]!.offset)?.offset ?? end;
  }
  // From the first key frame, the audio that comes before it is wanted too.
  if (start <= firstFrame || !nearest) return { offset: scanner.grid.offset, tables: scanner.tables, doubt };
  return { ...nearest, doubt: `no key frame found within maxSearchBytes (${limit})` };
}
