import { concat, latin1Bytes } from "../../bytes/bytes.ts";
import type { Descriptor } from "../../core/track.ts";
import { METADATA } from "../../syntax/descriptor-loop.ts";
import { registration } from "../carried-track.ts";
import type { Carriage, Signal } from "../tables/carriage.ts";

/** Metadata in PES packets (H.222.0 Table 2-34). */
export const METADATA_STREAM_TYPE = 0x15;
const METADATA_POINTER = 37;
const METADATA_STD = 39;

// What the metadata and metadata pointer descriptors start with (H.222.0 2.6.58, 2.6.60), up to the service id.
const ID3_FORMAT = "\xff\xffID3 \xffID3 \0";
const KLV_FORMAT = "\x01\0\xffKLVA\0";

/**
 * H.222.0 2.6.62, which MISB ST 1402 requires: the highest input leak rate, since the muxer does not pace data; a
 * buffer of 1,024 kB; and no output leak rate, since each access unit leaves at its time.
 */
const metadataStd = (): Descriptor => ({
  tag: METADATA_STD,
  data: Uint8Array.of(255, 255, 255, 0xc0, 4, 0, 0xc0, 0, 0),
});

const metadataSignal = (format: string, ...more: Descriptor[]): Signal => ({
  streamType: METADATA_STREAM_TYPE,
  descriptors: [{ tag: METADATA, data: concat([latin1Bytes(format), [0x0f]]) }, ...more],
});

function pointerTo(format: string, streamType: number, programNumber: number) {
  if (streamType !== METADATA_STREAM_TYPE) return [];
  return [{ tag: METADATA_POINTER, data: concat([latin1Bytes(format), [0x1f, programNumber >> 8, programNumber]]) }];
}

export const id3Carriage: Carriage = {
  signal: () => metadataSignal(ID3_FORMAT),
  announce: ({ streamType }, programNumber) => pointerTo(ID3_FORMAT, streamType, programNumber),
};

/** KLV is private data, or synchronous metadata if the track asks for that stream type. */
export const klvCarriage: Carriage = {
  signal: ({ streamType }, usual) =>
    streamType === METADATA_STREAM_TYPE ? metadataSignal(KLV_FORMAT, metadataStd()) : usual,
  announce: ({ streamType }, programNumber) => pointerTo(KLV_FORMAT, streamType, programNumber),
};

export const spliceCarriage: Carriage = { announce: () => [registration("CUEI")] };
