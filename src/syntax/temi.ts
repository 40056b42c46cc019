import { BitReader } from "../bytes/bit-reader.ts";
import { BitWriter } from "../bytes/bit-writer.ts";
import { crc32, withCrc } from "../bytes/crc.ts";
import type { TemiTimeline } from "../core/temi-events.ts";
import type { Descriptor } from "../core/track.ts";
import { parseDescriptorLoop, writeDescriptorLoop } from "./descriptor-loop.ts";

// AF descriptor tags (H.222.0 Table U.2).
export const TEMI_TIMELINE = 4;
export const TEMI_LOCATION = 5;
export const TEMI_BASE_URL = 6;

/** The service type of an add-on whose kind is not stated (H.222.0 Table U.5). */
export const UNKNOWN_SERVICE = 0x7f;

/** A URL as carried: scheme 1 stands for `http://`, 2 for `https://`, and 0 leaves it to the path. */
export interface TemiUrl {
  scheme: number;
  path: string;
}

export const URL_SCHEMES = ["", "http://", "https://"];

export const urlText = ({ scheme, path }: TemiUrl): string => (URL_SCHEMES[scheme] ?? "") + path;

/** The fields of a TEMI location descriptor (H.222.0 U.3.2). */
export interface TemiLocation {
  timelineId: number;
  forceReload: boolean;
  splicing: boolean;
  announcement?: { timescale: number; timeBeforeActivation: number };
  /** Absent where the last base URL descriptor applies. */
  url?: TemiUrl;
  addons: { serviceType: number; mimeType?: string; subpath: string }[];
}

/** The payload of a PES packet of a TEMI stream (H.222.0 U.2). */
export interface TemiAccessUnit {
  crc: boolean;
  descriptors: Descriptor[];
}

const decode = (bytes: Uint8Array) => new TextDecoder().decode(bytes);
const encode = (text: string) => new TextEncoder().encode(text);

function putText(writer: BitWriter, text: string): void {
  const bytes = encode(text);
  writer.bits(8, bytes.length).bytes(bytes);
}

/** Parses the body of AF descriptor 4. Gives undefined if it is truncated or uses a reserved size. */
export function parseTemiTimeline(data: Uint8Array): TemiTimeline | undefined {
  const reader = new BitReader(data);
  const sizes = reader.bits(6);
  const stampSize = sizes >> 4;
  const codeSize = sizes & 3;
  const flags = { forceReload: reader.flag(), paused: reader.flag(), discontinuity: reader.flag() };
  const timeline: TemiTimeline = { timelineId: reader.bits(15) & 255, ...flags };
  if (stampSize) {
    timeline.timescale = reader.bits(32);
    timeline.mediaTimestamp = reader.bigint(32 * stampSize);
  }
  if (sizes & 8) timeline.ntp = reader.bigint(64);
  if (sizes & 4) timeline.ptp = reader.bigint(80);
  if (codeSize) {
    const long = codeSize > 1;
    const rate = { drop: reader.flag(), framesPerSecond: reader.bits(15), duration: reader.bits(16) };
    timeline.timecode = { ...rate, long, value: reader.bigint(long ? 64 : 24) };
  }
  return reader.overrun || stampSize > 2 || codeSize > 2 ? undefined : timeline;
}

/** The body of AF descriptor 4. The media time takes 32 bits where it fits in them. */
export function writeTemiTimeline(timeline: TemiTimeline): Uint8Array<ArrayBuffer> {
  const { mediaTimestamp, ntp, ptp, timecode } = timeline;
  const stampSize = mediaTimestamp === undefined ? 0 : mediaTimestamp < 2 ** 32 ? 1 : 2;
  const writer = new BitWriter().bits(2, stampSize);
  writer.flag(ntp !== undefined).flag(ptp !== undefined);
  writer.bits(2, timecode ? 1 + +timecode.long : 0);
  writer.flag(timeline.forceReload).flag(timeline.paused).flag(timeline.discontinuity);
  writer.ones(7).bits(8, timeline.timelineId);
  if (stampSize) writer.bits(32, timeline.timescale!).bits(32 * stampSize, mediaTimestamp!);
  if (ntp !== undefined) writer.bits(64, ntp);
  if (ptp !== undefined) writer.bits(80, ptp);
  if (timecode) {
    writer.flag(timecode.drop).bits(15, timecode.framesPerSecond).bits(16, timecode.duration);
    writer.bits(timecode.long ? 64 : 24, timecode.value);
  }
  return writer.finish();
}

/** Parses the body of AF descriptor 5. Gives undefined if it is truncated. */
export function parseTemiLocation(data: Uint8Array): TemiLocation | undefined {
  const reader = new BitReader(data);
  const text = () => decode(reader.bytes(reader.bits(8)));
  const flags = reader.bits(9);
  const location: TemiLocation = {
    timelineId: reader.bits(7),
    forceReload: flags > 255,
    splicing: (flags & 64) > 0,
    addons: [],
  };
  if (flags & 128) location.announcement = { timescale: reader.bits(32), timeBeforeActivation: reader.bits(32) };
  if (!(flags & 32)) location.url = { scheme: reader.bits(8), path: text() };
  for (let left = reader.bits(8); left && !reader.overrun; left--) {
    const serviceType = reader.bits(8);
    location.addons.push({ serviceType, ...(serviceType ? {} : { mimeType: text() }), subpath: text() });
  }
  return reader.overrun ? undefined : location;
}

/** The body of AF descriptor 5. */
export function writeTemiLocation({
  timelineId,
  forceReload,
  splicing,
  announcement,
  url,
  addons,
}: TemiLocation): Uint8Array<ArrayBuffer> {
  const writer = new BitWriter().flag(forceReload).flag(announcement).flag(splicing).flag(!url);
  writer.ones(5).bits(7, timelineId);
  if (announcement) writer.bits(32, announcement.timescale).bits(32, announcement.timeBeforeActivation);
  if (url) putText(writer.bits(8, url.scheme), url.path);
  writer.bits(8, addons.length);
  for (const { serviceType, mimeType, subpath } of addons) {
    writer.bits(8, serviceType);
    if (!serviceType) putText(writer, mimeType ?? "");
    putText(writer, subpath);
  }
  return writer.finish();
}

/** Parses the body of AF descriptor 6. Gives undefined if it is empty. */
export function parseTemiBaseUrl(data: Uint8Array): TemiUrl | undefined {
  return data.length ? { scheme: data[0]!, path: decode(data.subarray(1)) } : undefined;
}

/** The body of AF descriptor 6. */
export function writeTemiBaseUrl({ scheme, path }: TemiUrl): Uint8Array<ArrayBuffer> {
  return new BitWriter().bits(8, scheme).bytes(encode(path)).finish();
}

/** Gives undefined for an empty payload or a wrong CRC. */
export function parseTemiAccessUnit(
  data: Uint8Array,
  onTruncatedDescriptor?: (tag: number) => void,
): TemiAccessUnit | undefined {
  const crc = data[0]! > 0x7f;
  if (!data.length || (crc && crc32(data))) return;
  return { crc, descriptors: parseDescriptorLoop(data.subarray(1, crc ? -4 : undefined), onTruncatedDescriptor) };
}

/** The payload of a PES packet of a TEMI stream. */
export function writeTemiAccessUnit({ crc, descriptors }: TemiAccessUnit): Uint8Array<ArrayBuffer> {
  const bytes = new BitWriter().flag(crc).ones(7).bytes(writeDescriptorLoop(descriptors)).finish();
  return crc ? withCrc(bytes) : bytes;
}
