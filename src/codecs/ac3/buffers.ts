import { AUDIO_BUFFERS } from "../buffer-sizes.ts";
import type { BufferModel } from "../tables/buffers.ts";

/** Under stream type 0x06, for both codecs (ATSC A/52 A.5.4). */
const DVB_SIZE = 5696;
/** ATSC A/53 Part 5 5.7. */
const AC3_SIZE = 2592;
/** ATSC A/52 G.3.6.1: 736 bytes for the multiplex, 64 of padding, and 12,096 for 32 ms at 3,024 kbit/s. */
const EAC3_SIZE = 12_896;

export const ac3Model: BufferModel = {
  transport({ codec, streamType }) {
    return { ...AUDIO_BUFFERS, size: streamType === 0x06 ? DVB_SIZE : codec === "eac3" ? EAC3_SIZE : AC3_SIZE };
  },
};
