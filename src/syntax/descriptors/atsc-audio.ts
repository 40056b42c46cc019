import type { BitReader } from "../../bytes/bit-reader.ts";
import type { BitWriter } from "../../bytes/bit-writer.ts";
import { SUBSTREAMS } from "./dvb-audio.ts";
import {
  type Layout,
  readCode,
  readFlaggedBytes,
  readFlags,
  readRest,
  writeCode,
  writePresence,
  writePresent,
} from "./layout.ts";

interface AtscService {
  /** bsmod. 0: complete main; 2: visually impaired; 3: hearing impaired; and so on. */
  serviceType: number;
  /** The code of the channel layout, not a count. */
  channelsCode: number;
  fullService: boolean;
  mainId?: number;
  priority?: number;
  /** One bit for each main service that this one goes with. */
  associatedServices?: number;
  language?: string;
  /** Of the second channel of dual mono. */
  language2?: string;
  additionalInfo?: Uint8Array;
}

/** Tag 0x81 (ATSC A/52 A.4.3). It may end after `fullService` or any later field. */
export interface AtscAc3Descriptor extends AtscService {
  type: "atsc-ac3";
  sampleRateCode: number;
  bsid: number;
  bitRateCode: number;
  surroundMode: number;
  /** langcod, which `language` has replaced. */
  languageCode?: number;
  languageCode2?: number;
  /** In Latin-1, or else in UTF-16. */
  text?: { latin1: boolean; data: Uint8Array };
}

function readLanguages<Name extends string>(reader: BitReader, names: readonly Name[], flags: readonly boolean[]) {
  const fields: Partial<Record<Name, string>> = {};
  for (const [i, name] of names.entries()) if (flags[i]) fields[name] = readCode(reader, 3);
  return fields;
}

function writeLanguages(writer: BitWriter, codes: readonly (string | undefined)[]): void {
  for (const code of codes) if (code !== undefined) writeCode(writer, 3, code);
}

export const atscAc3: Layout<AtscAc3Descriptor> = {
  type: "atsc-ac3",
  tag: 0x81,
  read(reader) {
    const fields: Omit<AtscAc3Descriptor, "type"> = {
      sampleRateCode: reader.bits(3),
      bsid: reader.bits(5),
      bitRateCode: reader.bits(6),
      surroundMode: reader.bits(2),
      serviceType: reader.bits(3),
      channelsCode: reader.bits(4),
      fullService: reader.flag(),
    };
    if (reader.remaining) fields.languageCode = reader.bits(8);
    if (reader.remaining && !fields.channelsCode) fields.languageCode2 = reader.bits(8);
    if (!reader.remaining) return fields;
    if (fields.serviceType > 1) fields.associatedServices = reader.bits(8);
    else Object.assign(fields, { mainId: reader.bits(3), priority: reader.bits(5) >> 3 });
    if (!reader.remaining) return fields;
    const length = reader.bits(7);
    fields.text = { latin1: reader.flag(), data: reader.bytes(length) };
    if (!reader.remaining) return fields;
    return {
      ...fields,
      ...readLanguages(reader, ["language", "language2"], readFlags(reader, 8)),
      ...readRest(reader),
    };
  },
  write(writer, fields) {
    const { languageCode, languageCode2, mainId, priority, associatedServices, text, language, language2 } = fields;
    writer.bits(3, fields.sampleRateCode).bits(5, fields.bsid).bits(6, fields.bitRateCode).bits(2, fields.surroundMode);
    writer.bits(3, fields.serviceType).bits(4, fields.channelsCode).flag(fields.fullService);
    const ending = language ?? language2 ?? fields.additionalInfo;
    const parts = [languageCode, languageCode2, mainId ?? priority ?? associatedServices, text, ending];
    const last = parts.findLastIndex((part) => part !== undefined);
    if (last >= 0) writer.bits(8, languageCode ?? 0xff);
    if (last >= 1 && !fields.channelsCode) writer.bits(8, languageCode2 ?? 0xff);
    if (last < 2) return;
    if (fields.serviceType > 1) writer.bits(8, associatedServices ?? 0);
    else writer.bits(3, mainId ?? 0).bits(5, ((priority ?? 3) << 3) | 7);
    if (last < 3) return;
    const { latin1, data } = text ?? { latin1: true, data: [] };
    writer.bits(7, data.length).flag(latin1).bytes(data);
    if (last < 4) return;
    writeLanguages(writePresence(writer, [language, language2]).ones(6), [language, language2]);
    writer.bytes(fields.additionalInfo ?? []);
  },
};

/** Tag 0xCC (ATSC A/52 G.3.5). */
export interface AtscEac3Descriptor extends AtscService {
  type: "atsc-eac3";
  mixInfo: boolean;
  bsid?: number;
  substream1?: number;
  substream2?: number;
  substream3?: number;
  substream1Language?: string;
  substream2Language?: string;
  substream3Language?: string;
}

const LANGUAGES = ["language", "language2", "substream1Language", "substream2Language", "substream3Language"] as const;

export const atscEac3: Layout<AtscEac3Descriptor> = {
  type: "atsc-eac3",
  tag: 0xcc,
  read(reader) {
    const [, hasBsid, hasMainId, associated, mixInfo, ...substreams] = readFlags(reader, 8);
    const service = {
      mixInfo: mixInfo!,
      fullService: (reader.bits(2) & 1) > 0,
      serviceType: reader.bits(3),
      channelsCode: reader.bits(3),
    };
    if (!reader.remaining && ![hasBsid, hasMainId, associated, ...substreams].includes(true)) return service;
    const languages = readFlags(reader, 2);
    const bsid = reader.bits(6) & 31;
    return {
      ...service,
      ...(hasBsid && { bsid }),
      ...(hasMainId && { priority: reader.bits(5) & 3, mainId: reader.bits(3) }),
      ...readFlaggedBytes(reader, ["associatedServices", ...SUBSTREAMS], [associated!, ...substreams]),
      ...readLanguages(reader, LANGUAGES, [...languages, ...substreams]),
      ...readRest(reader),
    };
  },
  write(writer, fields) {
    const { bsid, mainId, priority = 3, associatedServices, language, language2 } = fields;
    const substreams = SUBSTREAMS.map((name) => fields[name]);
    writePresence(writer.ones(1), [bsid, mainId, associatedServices]).flag(fields.mixInfo);
    writePresence(writer, substreams).ones(1).flag(fields.fullService);
    writer.bits(3, fields.serviceType).bits(3, fields.channelsCode);
    writePresence(writer, [language, language2]).ones(1);
    writer.bits(5, bsid ?? 0);
    if (mainId !== undefined) writer.ones(3).bits(2, priority).bits(3, mainId);
    writePresent(writer, [associatedServices, ...substreams]);
    const spoken = SUBSTREAMS.filter((name) => fields[name] !== undefined);
    writeLanguages(writer, [language, language2, ...spoken.map((name) => fields[`${name}Language`] ?? "und")]);
    writer.bytes(fields.additionalInfo ?? []);
  },
};
