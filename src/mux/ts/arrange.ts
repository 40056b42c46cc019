import { SECOND } from "../../core/time.ts";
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
export function arrange(interval: Interval, channels: Channel[], count: number, even: boolean): Set<Channel> {
  const { start, end, slots, clocks } = interval;
  const slotTime = (end - start) / count;
  const missed = new Set<Channel>();
  const timeOf = (slot: number, channel: Channel) => start + (slot - channel.shift) * slotTime;
  const place = (slot: number, channel: Channel) => {
    const time = timeOf(slot, channel);
    const hopeless = channel.forced || channel.latests[channel.placed]! < start;
    if (!channel.place(time, time + slotTime) && !hopeless) missed.add(channel);
  };

  slots.length = clocks;
  for (const channel of channels) channel.rewind();
  for (const [slot, channel] of slots.entries()) {
    if (channel!.pcr === "shared") place(slot, channel!);
    else channel!.occupy(timeOf(slot, channel!), (channel!.lane.head ?? channel!.lane).limits.byteTime);
  }
  let waiting = channels.filter(({ placed, count }) => placed < count);
  for (let slot = clocks; slot < count; slot++) {
    let chosen: Channel | undefined;
    let soonest = Infinity;
    for (const channel of waiting) {
      const { placed } = channel;
      const turn = even ? start + ((placed + 0.5) * (end - start)) / channel.count : Infinity;
      const rank = channel.system ? -Infinity : Math.min(turn, channel.latests[placed]! - HURRY);
      if (rank < soonest && channel.accepts(timeOf(slot - PCR_POSITION, channel), end)) {
        chosen = channel;
        soonest = rank;
      }
    }
    slots.push(chosen);
    if (!chosen) continue;
    place(slot, chosen);
    if (chosen.placed === chosen.count) waiting = waiting.filter((channel) => channel !== chosen);
  }
  for (const channel of waiting) if (channel.placed < channel.due) missed.add(channel);
  return missed;
}
