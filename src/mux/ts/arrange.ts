import { SECOND } from "../../time/ticks.ts";
import type { Channel } from "./channel.ts";

/** A packet this close to being late goes ahead of its turn. */
const HURRY = 0.01 * SECOND;
/** A PCR states the time of its packet's eleventh byte, so slots start this much of one early. */
const PCR_POSITION = 0.06;

/** The time from one PCR to the next, in which packets are evenly spaced. */
export interface Interval {
  start: number;
  end: number;
  /** By slot: the channel that fills it, or none for a null packet. The PCRs come first. */
  slots: (Channel | undefined)[];
  /** How many slots hold a PCR. */
  clocks: number;
}

/**
 * Gives `count` slots to the packets on offer: evenly spread with `even`, else the most urgent first.
 * Gives the channels that have a due packet with no slot, or one that is late for want of an earlier slot.
 */
export function arrange(interval: Interval, channels: Channel[], count: number, even: boolean): Channel[] {
  const { start, end, slots, clocks } = interval;
  const slotTime = (end - start) / count;
  const spread = even ? end - start : Infinity;
  for (const channel of channels) channel.rewind();
  for (let slot = 0; slot < clocks; slot++) {
    const channel = slots[slot]!;
    const time = start + (slot - channel.shift) * slotTime;
    if (channel.pcr === "shared") channel.place(time, slotTime, start);
    else channel.occupy(time, (channel.lane.head ?? channel.lane).limits.byteTime);
  }
  slots.length = count;
  const waiting = channels.filter((channel) => channel.placed < channel.count);
  for (let slot = clocks; slot < count; slot++) {
    let chosen = -1;
    let soonest = Infinity;
    let runnerUp = Infinity;
    for (let index = 0; index < waiting.length; index++) {
      const channel = waiting[index]!;
      const turn = start + ((channel.placed + 0.5) * spread) / channel.count;
      const rank = channel.system ? -Infinity : Math.min(turn, channel.packets.latest(channel.placed) - HURRY);
      if (rank < soonest && channel.accepts(start + (slot - PCR_POSITION - channel.shift) * slotTime, end)) {
        chosen = index;
        runnerUp = Math.min(runnerUp, soonest);
        soonest = rank;
      } else runnerUp = Math.min(runnerUp, rank);
    }
    const channel = chosen < 0 ? undefined : waiting[chosen]!;
    slots[slot] = channel;
    if (!channel) continue;
    channel.place(start + (slot - channel.shift) * slotTime, slotTime, start);
    if (even) {
      // Video mostly has many turns in a row.
      const turns = Math.ceil(((runnerUp - start) * channel.count) / spread - 0.5) - channel.placed;
      const time = start + (slot + 1 - PCR_POSITION - channel.shift) * slotTime;
      const run = channel.placeRun(Math.min(turns, count - slot - 1), time, slotTime);
      slots.fill(channel, slot + 1, slot + 1 + run);
      slot += run;
    }
    if (channel.placed === channel.count) waiting.splice(chosen, 1);
  }
  return channels.filter(({ late, placed, due }) => late || placed < due);
}
