import { esds } from "../boxes.ts";
import type { Mp4Mapping } from "../tables/mp4.ts";

export const mpegVideoMp4: Mp4Mapping = {
  family: "mpeg-video",
  entry: ({ track }) => ({ type: "mp4v", boxes: [esds(track)] }),
};
