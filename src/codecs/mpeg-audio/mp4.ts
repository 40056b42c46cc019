import { esds } from "../boxes.ts";
import type { Mp4Mapping } from "../tables/mp4.ts";
import { mpegAudio } from "./framing.ts";

export const mpegAudioMp4: Mp4Mapping = {
  family: "mpeg-audio",
  entry: ({ track }) => ({ type: "mp4a", boxes: [esds(track)] }),
  silence({ data }) {
    const header = mpegAudio.header(data, 0);
    if (!header) return;
    // The same header with no CRC, and no bits allocated.
    const silence = new Uint8Array(header.size);
    silence.set([0xff, data[1]! | 1, data[2]!, data[3]!]);
    return { data: silence };
  },
};
