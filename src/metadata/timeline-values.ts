import type { TemiTimeline, Timecode } from "../core/temi-events.ts";
import { parseTimecode, type TimecodeFields } from "../syntax/timecode.ts";
import { SECOND } from "../time/ticks.ts";

/** A time on a TEMI timeline, in each of the forms that its descriptor has. */
export interface TimelineValues {
  /** The media time. */
  seconds?: number;
  /** The media time in units of the timeline's timescale. */
  mediaTimestamp?: bigint;
  /** 32 bits of seconds since 1900, then 32 of fraction. */
  ntp?: bigint;
  /** 48 bits of seconds, then 32 of nanoseconds. */
  ptp?: bigint;
  /** `HH:MM:SS:FF`, with `;` before the frames if it is drop-frame. */
  timecode?: string;
}

const NTP_SECOND = 0x1_0000_0000;
const PTP_SECOND = 1_000_000_000;
const TIMECODE = /^(-?)(\d+):(\d+):(\d+)[:;](\d+)$/;

/** `ticks` in units of which `rate` make a second, to the nearest. */
const toUnits = (ticks: number, rate: number) => (BigInt(ticks) * BigInt(rate) + BigInt(SECOND / 2)) / BigInt(SECOND);
const toTicks = (units: bigint, rate: number) => Math.round((Number(units) * SECOND) / rate);
const nanoseconds = (ptp: bigint) => (ptp >> 32n) * BigInt(PTP_SECOND) + BigInt.asUintN(32, ptp);

/** The times of a running timeline, a whole number of ticks after its descriptor (H.222.0 U.3.7). */
export function valuesAfter({ timescale, mediaTimestamp, ntp, ptp, timecode }: TemiTimeline, ticks: number) {
  const values: TimelineValues = {};
  if (timescale && mediaTimestamp !== undefined) {
    values.seconds = Number(mediaTimestamp) / timescale + ticks / SECOND;
    values.mediaTimestamp = mediaTimestamp + toUnits(ticks, timescale);
  }
  if (ntp !== undefined) values.ntp = BigInt.asUintN(64, ntp + toUnits(ticks, NTP_SECOND));
  if (ptp !== undefined) {
    const total = nanoseconds(ptp) + toUnits(ticks, PTP_SECOND);
    values.ptp = ((total / BigInt(PTP_SECOND)) << 32n) | (total % BigInt(PTP_SECOND));
  }
  if (timecode?.framesPerSecond && timecode.duration) {
    // A frame's PTS is its exact time rounded, so it may be a fraction of a tick early.
    const frames = Math.floor((ticks + 0.9) / frameTicks(timecode));
    values.timecode = label(frameNumber(parseTimecode(timecode), timecode) + frames, timecode);
  }
  return values;
}

/** The ticks from a descriptor to a time, by the first form that both have. NaN if they share none. */
export function ticksUntil({ timescale, mediaTimestamp, ntp, ptp, timecode }: TemiTimeline, time: TimelineValues) {
  if (timescale && mediaTimestamp !== undefined) {
    if (time.mediaTimestamp !== undefined) return toTicks(time.mediaTimestamp - mediaTimestamp, timescale);
    if (time.seconds !== undefined) return Math.round((time.seconds - Number(mediaTimestamp) / timescale) * SECOND);
  }
  if (ntp !== undefined && time.ntp !== undefined) return toTicks(BigInt.asIntN(64, time.ntp - ntp), NTP_SECOND);
  if (ptp !== undefined && time.ptp !== undefined) return toTicks(nanoseconds(time.ptp) - nanoseconds(ptp), PTP_SECOND);
  const parts = TIMECODE.exec(time.timecode ?? "");
  if (!parts || !timecode?.framesPerSecond || !timecode.duration) return NaN;
  const [hours, minutes, seconds, frames] = parts.slice(2).map(Number) as [number, number, number, number];
  const wanted = frameNumber({ hours, minutes, seconds, frames, negative: !!parts[1] }, timecode);
  const ahead = wanted - frameNumber(parseTimecode(timecode), timecode);
  const day = framesPerDay(timecode);
  return Math.round((ahead < -day / 2 ? ahead + day : ahead) * frameTicks(timecode));
}

/** The 16-bit duration cannot state 1,501.5 or 3,753.75 ticks, the frames of 59.94 and 23.976 Hz. */
function frameTicks({ duration, framesPerSecond }: Timecode): number {
  const slowed = 90_090 / framesPerSecond;
  return Math.abs(duration - slowed) < 1 && duration * framesPerSecond !== SECOND ? slowed : duration;
}

/** Drop-frame counting skips this many labels at the start of each minute, but for every tenth. */
const dropped = ({ drop, framesPerSecond }: Timecode) => (drop ? 2 * Math.round(framesPerSecond / 30) : 0);

const framesPerDay = (rate: Timecode) => frameNumber({ hours: 24, minutes: 0, seconds: 0, frames: 0 }, rate);

function frameNumber({ hours, minutes, seconds, frames, negative }: TimecodeFields, rate: Timecode): number {
  const allMinutes = hours * 60 + minutes;
  const skipped = dropped(rate) * (allMinutes - Math.floor(allMinutes / 10));
  return (negative ? -1 : 1) * ((allMinutes * 60 + seconds) * rate.framesPerSecond + frames - skipped);
}

function label(frame: number, rate: Timecode): string {
  const { framesPerSecond } = rate;
  const skip = dropped(rate);
  const number = Math.abs(frame) % framesPerDay(rate);
  const shortMinute = 60 * framesPerSecond - skip;
  const tenMinutes = 10 * shortMinute + skip;
  const shortMinutes = Math.max(0, Math.floor(((number % tenMinutes) - skip) / shortMinute));
  const count = number + skip * (9 * Math.floor(number / tenMinutes) + shortMinutes);
  const whole = Math.floor(count / framesPerSecond);
  const [hours, minutes, seconds, frames] = [whole / 3600, (whole / 60) % 60, whole % 60, count % framesPerSecond].map(
    (part) => String(Math.floor(part)).padStart(2, "0"),
  );
  return `${frame < 0 ? "-" : ""}${hours}:${minutes}:${seconds}${rate.drop ? ";" : ":"}${frames}`;
}
