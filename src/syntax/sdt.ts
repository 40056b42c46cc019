import { BitWriter } from "../bytes/bit-writer.ts";
import type { Descriptor } from "../core/track.ts";
import { parseDvbText, writeDvbText } from "./dvb-text.ts";
import { TableReader, writeDescriptors, writeField } from "./table-fields.ts";

export const SDT_PID = 0x11;
/** The table id of the SDT that describes its own transport stream. */
export const SDT_ACTUAL = 0x42;
export const SDT_OTHER = 0x46;
export const SERVICE_DESCRIPTOR = 0x48;

/** The body of a section of DVB's service description table. Its table id extension is the transport stream id. */
export interface Sdt {
  originalNetworkId: number;
  services: {
    /** The number of its program. */
    serviceId: number;
    /** The stream has an EIT schedule for it. */
    eitSchedule: boolean;
    /** The stream has an EIT present/following for it. */
    eitPresentFollowing: boolean;
    /** 4 is running, and 0 undefined. */
    runningStatus: number;
    /** free_CA_mode. */
    scrambled: boolean;
    descriptors: Descriptor[];
  }[];
}

/** DVB's service descriptor, tag 0x48. */
export interface ServiceDescriptor {
  /** 1 is television, and 2 radio. */
  serviceType: number;
  provider: string;
  name: string;
}

/** Parses the body of a section with table id 0x42 or 0x46. */
export function parseSdt(body: Uint8Array, onTruncated?: () => void): Sdt | undefined {
  if (body.length < 3) return;
  const reader = new TableReader(body, onTruncated);
  const originalNetworkId = reader.bits(16);
  reader.skip(8);
  const services = reader.entries(() => ({
    serviceId: reader.bits(16),
    eitSchedule: !!reader.after(6, 1),
    eitPresentFollowing: reader.flag(),
    runningStatus: reader.bits(3),
    scrambled: reader.flag(),
    descriptors: reader.descriptors(),
  }));
  return { originalNetworkId, services };
}

/** The body of a section with table id 0x42 or 0x46. */
export function writeSdt(sdt: Sdt): Uint8Array<ArrayBuffer> {
  const writer = new BitWriter().bits(16, sdt.originalNetworkId).ones(8);
  for (const service of sdt.services) {
    writer.bits(16, service.serviceId).ones(6).flag(service.eitSchedule).flag(service.eitPresentFollowing);
    writeDescriptors(writer.bits(3, service.runningStatus).flag(service.scrambled), service.descriptors);
  }
  return writer.finish();
}

/** Parses the `data` of a descriptor with tag 0x48. */
export function parseServiceDescriptor(data: Uint8Array): ServiceDescriptor | undefined {
  const reader = new TableReader(data);
  const text = () => parseDvbText(reader.field());
  const service = { serviceType: reader.bits(8), provider: text(), name: text() };
  return reader.overrun ? undefined : service;
}

/** The `data` of a descriptor with tag 0x48. */
export function writeServiceDescriptor({ serviceType, provider, name }: ServiceDescriptor): Uint8Array<ArrayBuffer> {
  const writer = new BitWriter().bits(8, serviceType);
  for (const text of [provider, name]) writeField(writer, writeDvbText(text));
  return writer.finish();
}
