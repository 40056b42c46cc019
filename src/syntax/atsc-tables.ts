import { BitWriter } from "../bytes/bit-writer.ts";
import type { Descriptor } from "../core/track.ts";
import { type AtscText, decodeUtf16, encodeUtf16, parseAtscText, writeAtscText } from "./atsc-text.ts";
import { parseDescriptorLoop, writeDescriptorLoop } from "./descriptor-loop.ts";
import { TableReader, writeDescriptors, writeField } from "./table-fields.ts";

// The tables of ATSC A/65. Each body starts with a protocol version, of which only 0 is defined.
export const ATSC_BASE_PID = 0x1ffb;
export const TERRESTRIAL_VCT = 0xc8;
export const CABLE_VCT = 0xc9;
export const ATSC_EIT = 0xcb;
export const STT = 0xcd;

/** The body of ATSC's master guide table, which says on which PIDs the other tables are. */
export interface Mgt {
  tables: { tableType: number; pid: number; version: number; size: number; descriptors: Descriptor[] }[];
  descriptors: Descriptor[];
}

/** The body of a section of ATSC's virtual channel table. Its table id extension is the transport stream id. */
export interface Vct {
  channels: {
    /** Up to seven UTF-16 code units. */
    shortName: string;
    major: number;
    minor: number;
    modulation: number;
    carrierFrequency: number;
    transportStreamId: number;
    programNumber: number;
    etmLocation: number;
    accessControlled: boolean;
    hidden: boolean;
    /** Cable only. A terrestrial table sets it, as a reserved bit. */
    pathSelect: boolean;
    /** Cable only. A terrestrial table sets it, as a reserved bit. */
    outOfBand: boolean;
    hideGuide: boolean;
    serviceType: number;
    /** The table id extension of the channel's EITs. */
    sourceId: number;
    descriptors: Descriptor[];
  }[];
  descriptors: Descriptor[];
}

/** The body of a section of ATSC's event information table. Its table id extension is the channel's source id. */
export interface AtscEit {
  events: {
    eventId: number;
    /** In GPS seconds, as `Stt.systemTime`. */
    start: number;
    etmLocation: number;
    /** In seconds. */
    duration: number;
    title: AtscText[];
    descriptors: Descriptor[];
  }[];
}

/** The body of ATSC's system time table. */
export interface Stt {
  /** In seconds since 6 January 1980, leap seconds included. */
  systemTime: number;
  /** The leap seconds to subtract for UTC. */
  gpsUtcOffset: number;
  daylightSaving: { active: boolean; day: number; hour: number };
  descriptors: Descriptor[];
}

const SHORT_NAME_LENGTH = 7;

/** A reader past the protocol version, if that is known and the body has at least `size` bytes. */
function open(body: Uint8Array, size: number, onTruncated?: () => void): TableReader | undefined {
  return body.length < size || body[0] ? undefined : new TableReader(body.subarray(1), onTruncated);
}

const begin = () => new BitWriter().bits(8, 0);

/** Parses the body of a section with table id 0xC7. */
export function parseMgt(body: Uint8Array, onTruncated?: () => void): Mgt | undefined {
  const reader = open(body, 3, onTruncated);
  if (!reader) return;
  const readTable = () => ({
    tableType: reader.bits(16),
    pid: reader.after(3, 13),
    version: reader.after(3, 5),
    size: reader.bits(32),
    descriptors: reader.descriptors(4),
  });
  return { tables: reader.entries(readTable, reader.bits(16)), descriptors: reader.descriptors(4) };
}

/** The body of a section with table id 0xC7. */
export function writeMgt(mgt: Mgt): Uint8Array<ArrayBuffer> {
  const writer = begin().bits(16, mgt.tables.length);
  for (const { tableType, pid, version, size, descriptors } of mgt.tables) {
    writer.bits(16, tableType).ones(3).bits(13, pid).ones(3).bits(5, version).bits(32, size);
    writeDescriptors(writer.ones(4), descriptors);
  }
  return writeDescriptors(writer.ones(4), mgt.descriptors).finish();
}

/** Parses the body of a section with table id 0xC8 or 0xC9. */
export function parseVct(body: Uint8Array, onTruncated?: () => void): Vct | undefined {
  const reader = open(body, 2, onTruncated);
  if (!reader) return;
  const readChannel = () => ({
    shortName: decodeUtf16(reader.bytes(SHORT_NAME_LENGTH * 2)).replace(/\p{Cc}/gu, ""),
    major: reader.after(4, 10),
    minor: reader.bits(10),
    modulation: reader.bits(8),
    carrierFrequency: reader.bits(32),
    transportStreamId: reader.bits(16),
    programNumber: reader.bits(16),
    etmLocation: reader.bits(2),
    accessControlled: reader.flag(),
    hidden: reader.flag(),
    pathSelect: reader.flag(),
    outOfBand: reader.flag(),
    hideGuide: reader.flag(),
    serviceType: reader.after(3, 6),
    sourceId: reader.bits(16),
    descriptors: reader.descriptors(6, 10),
  });
  return { channels: reader.entries(readChannel, reader.bits(8)), descriptors: reader.descriptors(6, 10) };
}

/** The body of a section with table id 0xC8 or 0xC9. */
export function writeVct(vct: Vct): Uint8Array<ArrayBuffer> {
  const writer = begin().bits(8, vct.channels.length);
  for (const channel of vct.channels) {
    const { shortName } = channel;
    if (shortName.length > SHORT_NAME_LENGTH) throw new RangeError(`"${shortName}" has more than seven characters`);
    writer.bytes(encodeUtf16(shortName.padEnd(SHORT_NAME_LENGTH, "\0")));
    writer.ones(4).bits(10, channel.major).bits(10, channel.minor).bits(8, channel.modulation);
    writer.bits(32, channel.carrierFrequency).bits(16, channel.transportStreamId).bits(16, channel.programNumber);
    writer.bits(2, channel.etmLocation).flag(channel.accessControlled).flag(channel.hidden);
    writer.flag(channel.pathSelect).flag(channel.outOfBand).flag(channel.hideGuide);
    writer.ones(3).bits(6, channel.serviceType).bits(16, channel.sourceId);
    writeDescriptors(writer.ones(6), channel.descriptors, 10);
  }
  return writeDescriptors(writer.ones(6), vct.descriptors, 10).finish();
}

/** Parses the body of a section with table id 0xCB. */
export function parseAtscEit(body: Uint8Array, onTruncated?: () => void): AtscEit | undefined {
  const reader = open(body, 2, onTruncated);
  if (!reader) return;
  const readEvent = () => ({
    eventId: reader.after(2, 14),
    start: reader.bits(32),
    etmLocation: reader.after(2, 2),
    duration: reader.bits(20),
    title: parseAtscText(reader.field()),
    descriptors: reader.descriptors(4),
  });
  return { events: reader.entries(readEvent, reader.bits(8)) };
}

/** The body of a section with table id 0xCB. */
export function writeAtscEit({ events }: AtscEit): Uint8Array<ArrayBuffer> {
  const writer = begin().bits(8, events.length);
  for (const { eventId, start, etmLocation, duration, title, descriptors } of events) {
    writer.ones(2).bits(14, eventId).bits(32, start).ones(2).bits(2, etmLocation).bits(20, duration);
    writeDescriptors(writeField(writer, writeAtscText(title)).ones(4), descriptors);
  }
  return writer.finish();
}

/** Parses the body of a section with table id 0xCD. */
export function parseStt(body: Uint8Array): Stt | undefined {
  const reader = open(body, 8);
  if (!reader) return;
  return {
    systemTime: reader.bits(32),
    gpsUtcOffset: reader.bits(8),
    daylightSaving: { active: reader.flag(), day: reader.after(2, 5), hour: reader.bits(8) },
    descriptors: parseDescriptorLoop(body.subarray(8)),
  };
}

/** The body of a section with table id 0xCD. */
export function writeStt({ systemTime, gpsUtcOffset, daylightSaving, descriptors }: Stt): Uint8Array<ArrayBuffer> {
  const writer = begin().bits(32, systemTime).bits(8, gpsUtcOffset);
  writer.flag(daylightSaving.active).ones(2).bits(5, daylightSaving.day).bits(8, daylightSaving.hour);
  return writer.bytes(writeDescriptorLoop(descriptors)).finish();
}
