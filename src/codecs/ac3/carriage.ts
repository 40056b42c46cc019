import { PRIVATE_STREAM_ID } from "../../syntax/program-stream.ts";
import type { Carriage } from "../tables/carriage.ts";

export const ac3Carriage: Carriage = {
  streamId: PRIVATE_STREAM_ID,
  programIds: { first: 0x80, count: 8, private: true },
};

export const eac3Carriage: Carriage = { streamId: PRIVATE_STREAM_ID };
