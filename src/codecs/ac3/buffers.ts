import { AUDIO_BUFFERS } from "../buffer-sizes.ts";
import type { BufferModel } from "../tables/buffers.ts";

/** AC-3 and E-AC-3 have the buffers of ATSC, or under stream type 0x06, of DVB. */
export const ac3Model: BufferModel = {
  transport: ({ streamType }) => ({ ...AUDIO_BUFFERS, size: streamType === 0x06 ? 5696 : 2592 }),
};
