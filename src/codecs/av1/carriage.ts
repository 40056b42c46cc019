import { concat, copy, equal } from "../../bytes/bytes.ts";
import type { Descriptor } from "../../core/track.ts";
import { findDescriptor } from "../../syntax/descriptor-loop.ts";
import { PRIVATE_STREAM_ID } from "../../syntax/program-stream.ts";
import { type CarriedTrack, invalidTrack, withDescriptor } from "../carried-track.ts";
import type { Carriage, PayloadFacts, VideoPacker } from "../tables/carriage.ts";
import { nextUnit } from "../units.ts";
import {
  continuesFrame,
  escaped,
  type Obu,
  obuType,
  readObu,
  readObus,
  SEQUENCE_HEADER,
  startsFrame,
  TEMPORAL_DELIMITER,
  unescaped,
} from "./obu.ts";
import { type Av1Sequence, frameKind, recordStart, sequenceAmong, sequenceOf, withSequenceHeader } from "./sequence.ts";

// "Carriage of AV1 in MPEG-2 TS", by the Alliance for Open Media.

const VIDEO_DESCRIPTOR = 0x80;
/** Enough for the header of an OBU and the first byte of its payload. */
const FRAME_START_BYTES = 16;
// hdr_wcg_idc.
const SDR = 0;
const WIDE_GAMUT = 1;
const HDR = 2;
const NO_INDICATION = 3;

/** The colour codes are those of H.273: primaries 1 are BT.709 and 9 BT.2020; transfers 16 and 18 are PQ and HLG. */
function dynamicRangeOf({ color }: Av1Sequence): number {
  if (color?.primaries === 9) return color.transfer === 16 || color.transfer === 18 ? HDR : WIDE_GAMUT;
  return color?.primaries === 1 && color.transfer === 1 ? SDR : NO_INDICATION;
}

/** Without a sequence header it says Main profile, no level limits, 8 bits and 4:2:0, until `describe` corrects it. */
function videoDescriptor(sequence: Av1Sequence | undefined): Descriptor {
  const fields = sequence ? [...recordStart(sequence), dynamicRangeOf(sequence) << 6] : [0x81, 31, 0x0c, 0xc0];
  return { tag: VIDEO_DESCRIPTOR, data: new Uint8Array(fields) };
}

/** Cuts a temporal unit after each frame that is not shown. What is left is the last access unit. */
function accessUnits(obus: Obu[], sequence: Av1Sequence | undefined): Obu[][] {
  const units: Obu[][] = [[]];
  let afterHidden = false;
  let shown = false;
  for (const obu of obus) {
    if (afterHidden && !continuesFrame(obu.type)) {
      units.push([]);
      afterHidden = false;
    }
    units.at(-1)!.push(obu);
    if (!startsFrame(obu.type)) continue;
    shown ||= frameKind(obu, sequence).shown;
    afterHidden = !shown;
  }
  return units;
}

function av1Packer(): VideoPacker {
  let track: CarriedTrack;
  let sequence: Av1Sequence | undefined;
  return {
    configure(changed) {
      track = changed;
      sequence = sequenceOf(track) ?? sequence;
    },
    pack({ data, damaged }) {
      const all = readObus(data);
      if (all.reduce((sum, { length }) => sum + length, 0) !== data.length && !damaged) {
        throw invalidTrack(track, "a frame is not a temporal unit of OBUs in the low-overhead format");
      }
      // Delimiters are optional, and mpegts.js fails on one that precedes the first sequence header.
      const obus = all.filter(({ type }) => type !== TEMPORAL_DELIMITER);
      sequence = sequenceAmong(obus) ?? sequence;
      const first = obus.find(({ type }) => startsFrame(type));
      const entry = !!first && frameKind(first, sequence).key;
      const units = accessUnits(withSequenceHeader(obus, entry, sequence), sequence);
      const hidden = units.map((unit) => concat(unit.flatMap(escaped)));
      return { data: hidden.pop()!, entry, hidden };
    },
    reorderFrames: () => 0,
  };
}

function av1Inspector(): (payload: Uint8Array) => PayloadFacts {
  let sequence: Av1Sequence | undefined;
  return (payload) => {
    const before = sequence;
    let hasSequence = false;
    let at = nextUnit(payload, 0);
    while (at < payload.length && !startsFrame(obuType(payload[at]!))) {
      const next = nextUnit(payload, at);
      const obu = obuType(payload[at]!) === SEQUENCE_HEADER && readObu(unescaped(copy(payload, at, next)));
      if (obu && !(sequence && equal(sequence.obu.bytes, obu.bytes))) sequence = sequenceAmong([obu]) ?? sequence;
      hasSequence ||= !!obu;
      at = next;
    }
    const frame = hasSequence ? readObu(unescaped(payload.subarray(at, at + FRAME_START_BYTES))) : undefined;
    const entry = !!frame && frameKind(frame, sequence).key;
    const changed = sequence === before ? undefined : sequence!.obu.bytes;
    return { sequence: changed, entry, intraAt: entry ? at : -1, endsSequence: false };
  };
}

export const av1Carriage: Carriage = {
  streamId: PRIVATE_STREAM_ID,
  programRefusal: "no carriage of AV1 in program streams is defined",
  signal: (track, { streamType, descriptors }) => ({
    streamType,
    descriptors: [...descriptors, videoDescriptor(sequenceOf(track))],
  }),
  describe({ descriptors }, { stream }) {
    const made = videoDescriptor(sequenceAmong(readObus(stream!.sequence!)));
    const stated = findDescriptor(descriptors, VIDEO_DESCRIPTOR);
    return stated && equal(made.data.subarray(0, 3), stated, 0, 3) ? descriptors : withDescriptor(descriptors, made);
  },
  videoPacker: av1Packer,
  inspector: av1Inspector,
};
