import type { FrameEvent } from "../../core/events.ts";
import { SECOND } from "../../time/ticks.ts";
import { type Bytes, box, shorts } from "../boxes.ts";
import type { Mp4Mapping } from "../tables/mp4.ts";
import { parseAc3Syncframes } from "./framing.ts";

/** ETSI TS 102 366 F.4. */
function dac3({ data }: FrameEvent): Bytes {
  const { channelMode = 2, lowFrequency = false } = parseAc3Syncframes(data)[0] ?? {};
  const fields = (data[5]! << 14) | (channelMode << 11) | (+lowFrequency << 10) | ((data[4]! & 0x3e) << 4);
  return box("dac3", [(data[4]! & 0xc0) | (fields >> 16)], shorts(fields));
}

/** ETSI TS 102 366 F.6. */
function dec3({ data, duration }: FrameEvent): Bytes {
  const substreams: number[][] = [];
  let at = 0;
  for (const { dependent, channelMode, lowFrequency, channelMap = 0, size } of parseAc3Syncframes(data)) {
    const last = substreams.at(-1);
    if (dependent && last) {
      // chan_loc is chanmap from its sixth bit on, without the reserved one, lowest bit first.
      let locations = 0;
      for (let bit = 0; bit < 9; bit++) locations |= ((channelMap >> (bit < 8 ? 10 - bit : 1)) & 1) << bit;
      last[2] = (last[2]! + 2) | (locations >> 8);
      last[3] = last[3]! | locations;
    } else {
      substreams.push([(data[at + 4]! & 0xc0) | ((data[at + 5]! >> 3) << 1), (channelMode << 1) | +lowFrequency, 0]);
    }
    at += size;
  }
  const kilobits = Math.round((data.length * SECOND) / duration / 125);
  return box("dec3", shorts((kilobits << 3) | ((substreams.length - 1) & 7)), ...substreams);
}

export const ac3Mp4: Mp4Mapping = { family: "ac3", entry: (frame) => ({ type: "ac-3", boxes: [dac3(frame)] }) };

export const eac3Mp4: Mp4Mapping = { family: "ac3", entry: (frame) => ({ type: "ec-3", boxes: [dec3(frame)] }) };
