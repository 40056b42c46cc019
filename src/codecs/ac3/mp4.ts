import type { FrameEvent } from "../../core/events.ts";
import { SECOND } from "../../time/ticks.ts";
import { type Bytes, box, shorts } from "../boxes.ts";
import type { Mp4Mapping } from "../tables/mp4.ts";
import { readSubstreams } from "./service.ts";

/** ETSI TS 102 366 F.4. */
function dac3({ data }: FrameEvent): Bytes {
  const { channelMode = 2, lowFrequency = false, bitRateCode = 0 } = readSubstreams(data)[0] ?? {};
  const fields = (data[5]! << 14) | (channelMode << 11) | (+lowFrequency << 10) | (bitRateCode << 5);
  return box("dac3", [(data[4]! & 0xc0) | (fields >> 16)], shorts(fields));
}

/** ETSI TS 102 366 F.6, and for Dolby Atmos TS 103 420 C.3.1. */
function dec3({ data, duration }: FrameEvent): Bytes {
  const programs: number[][] = [];
  let objects: number | undefined;
  for (const substream of readSubstreams(data)) {
    const { rateCode, bsid, serviceType, channelMode, lowFrequency, channelMap = 0 } = substream;
    const last = programs.at(-1);
    if (substream.dependent && last) {
      // chan_loc is chanmap from its sixth bit on, without the reserved one, lowest bit first.
      let locations = 0;
      for (let bit = 0; bit < 9; bit++) locations |= ((channelMap >> (bit < 8 ? 10 - bit : 1)) & 1) << bit;
      last[2] = (last[2]! + 2) | (locations >> 8);
      last[3] = last[3]! | locations;
    } else programs.push([(rateCode << 6) | (bsid << 1), (serviceType << 4) | (channelMode << 1) | +lowFrequency, 0]);
    objects ??= substream.objects;
  }
  const kilobits = Math.round((data.length * SECOND) / duration / 125);
  return box("dec3", shorts((kilobits << 3) | ((programs.length - 1) & 7)), ...programs, objects ? [1, objects] : []);
}

export const ac3Mp4: Mp4Mapping = { family: "ac3", entry: (frame) => ({ type: "ac-3", boxes: [dac3(frame)] }) };

export const eac3Mp4: Mp4Mapping = {
  family: "ac3",
  entry: (frame) => ({ type: "ec-3", boxes: [dec3(frame)] }),
  // ETSI TS 102 366 F.2: a sample has six blocks of each substream.
  samplesPerSample: 1536,
};
