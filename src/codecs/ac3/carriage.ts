import { equal } from "../../bytes/bytes.ts";
import type { Descriptor } from "../../core/track.ts";
import { findDescriptor } from "../../syntax/descriptor-loop.ts";
import { writeDescriptor } from "../../syntax/descriptors/descriptor.ts";
import { PRIVATE_STREAM_ID } from "../../syntax/program-stream.ts";
import { type CarriedTrack, PRIVATE_DATA, withDescriptor } from "../carried-track.ts";
import type { Carriage, Signal } from "../tables/carriage.ts";
import { readSubstreams } from "./service.ts";

const VISUALLY_IMPAIRED = 2;
const ATSC_EAC3 = 0xcc;

/** Music and effects, dialogue, and a voice over (which is mono, unlike karaoke) have to be mixed with another service. */
const isFullService = (serviceType: number, channelMode: number) =>
  serviceType !== 1 && serviceType !== 4 && !(serviceType === 7 && channelMode === 1);

/** The channel codes of ETSI EN 300 468 Table D.5, which ATSC's E-AC-3 descriptor shares. */
const channelsCodeOf = (channels: number) => (channels > 6 ? 5 : channels > 2 ? 4 : channels === 2 ? 2 : 0);

const serviceTypeOf = ({ audioDescription }: CarriedTrack) => (audioDescription ? VISUALLY_IMPAIRED : 0);

/** DVB's signalling, with what the track says of itself. Every field of its descriptors is optional. */
function dvbSignal(track: CarriedTrack, enhanced: boolean): Signal {
  const { channels } = track;
  const componentType = channels && (+enhanced << 7) | 0x40 | (serviceTypeOf(track) << 3) | channelsCodeOf(channels);
  const descriptor = writeDescriptor(
    enhanced ? { type: "dvb-eac3", componentType, mixInfo: false } : { type: "dvb-ac3", componentType },
  );
  return { streamType: PRIVATE_DATA, descriptors: [descriptor] };
}

/** What stands in the table until a frame tells more: any sample rate, up to 640 kbit/s and up to six channels. */
function provisionalAc3(): Descriptor {
  const service = { serviceType: 0, fullService: true, surroundMode: 0 };
  return writeDescriptor({
    type: "atsc-ac3",
    sampleRateCode: 7,
    bsid: 8,
    bitRateCode: 50,
    channelsCode: 13,
    ...service,
  });
}

export const ac3Carriage: Carriage = {
  streamId: PRIVATE_STREAM_ID,
  programIds: { first: 0x80, count: 8, private: true },

  signal(track, usual) {
    if (track.streamType === PRIVATE_DATA) return dvbSignal(track, false);
    return { ...usual, descriptors: [...usual.descriptors, provisionalAc3()] };
  },

  describe({ descriptors }, { frame }) {
    const { tag, data } = provisionalAc3();
    const stated = findDescriptor(descriptors, tag);
    const [first] = readSubstreams(frame!);
    if (!stated || !equal(stated, data) || !first || first.enhanced) return descriptors;
    const { rateCode: sampleRateCode, bsid, bitRateCode, surroundMode, serviceType, channelMode } = first;
    const service = { serviceType, channelsCode: channelMode, fullService: isFullService(serviceType, channelMode) };
    const made = writeDescriptor({ type: "atsc-ac3", sampleRateCode, bsid, bitRateCode, surroundMode, ...service });
    return withDescriptor(descriptors, made);
  },
};

export const eac3Carriage: Carriage = {
  streamId: PRIVATE_STREAM_ID,

  signal(track, usual) {
    if (track.streamType === PRIVATE_DATA) return dvbSignal(track, true);
    const service = { serviceType: serviceTypeOf(track), channelsCode: channelsCodeOf(track.channels ?? 2) };
    const provisional = writeDescriptor({ type: "atsc-eac3", mixInfo: false, fullService: true, ...service });
    return { ...usual, descriptors: [...usual.descriptors, provisional] };
  },

  describe({ descriptors }, { frame, stream }) {
    // Only a descriptor with none of its optional fields is completed.
    const stated = findDescriptor(descriptors, ATSC_EAC3);
    const [first] = readSubstreams(frame!);
    if (stated?.length !== 3 || stated[0] !== 0x80 || !first) return descriptors;
    const { bsid, channelMode, surroundMode } = first;
    const serviceType = first.serviceType || (stated[1]! >> 3) & 7;
    const channels = stream!.channels! - +first.lowFrequency;
    // Code 1 is dual mono, and 3 is stereo in Dolby Surround.
    const channelsCode = !channelMode ? 1 : surroundMode === 2 ? 3 : channelsCodeOf(channels > 5 ? 7 : channels);
    const service = { serviceType, channelsCode, fullService: isFullService(serviceType, channelMode) };
    return withDescriptor(descriptors, writeDescriptor({ type: "atsc-eac3", mixInfo: false, bsid, ...service }));
  },
};
