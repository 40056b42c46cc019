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

/** Tag 0x6A (ETSI EN 300 468 D.3). */
export interface DvbAc3Descriptor {
  type: "dvb-ac3";
  componentType?: number;
  bsid?: number;
  mainId?: number;
  /** One bit for each main service that this one goes with. */
  associatedServices?: number;
  additionalInfo?: Uint8Array;
}

const SERVICE = ["componentType", "bsid", "mainId", "associatedServices"] as const;

export const dvbAc3: Layout<DvbAc3Descriptor> = {
  type: "dvb-ac3",
  tag: 0x6a,
  read: (reader) => ({ ...readFlaggedBytes(reader, SERVICE, readFlags(reader, 8)), ...readRest(reader) }),
  write(writer, fields) {
    const service = SERVICE.map((name) => fields[name]);
    writePresence(writer, service).bits(4, 0);
    writePresent(writer, service).bytes(fields.additionalInfo ?? []);
  },
};

/** Tag 0x7A (ETSI EN 300 468 D.5). */
export interface DvbEac3Descriptor extends Omit<DvbAc3Descriptor, "type"> {
  type: "dvb-eac3";
  mixInfo: boolean;
  substream1?: number;
  substream2?: number;
  substream3?: number;
}

export const SUBSTREAMS = ["substream1", "substream2", "substream3"] as const;

export const dvbEac3: Layout<DvbEac3Descriptor> = {
  type: "dvb-eac3",
  tag: 0x7a,
  read(reader) {
    const flags = readFlags(reader, 8);
    return {
      ...readFlaggedBytes(reader, SERVICE, flags),
      mixInfo: flags[4]!,
      ...readFlaggedBytes(reader, SUBSTREAMS, flags.slice(5)),
      ...readRest(reader),
    };
  },
  write(writer, fields) {
    const service = SERVICE.map((name) => fields[name]);
    const substreams = SUBSTREAMS.map((name) => fields[name]);
    writePresence(writer, service).flag(fields.mixInfo);
    writePresence(writer, substreams);
    writePresent(writer, [...service, ...substreams]).bytes(fields.additionalInfo ?? []);
  },
};

/** Tag 0x7B (ETSI EN 300 468 G.2). */
export interface DvbDtsDescriptor {
  type: "dvb-dts";
  sampleRateCode: number;
  bitRateCode: number;
  /** nblks: the blocks of 32 samples in a frame, less one. */
  blocks: number;
  /** fsize: the bytes in a frame, less one. */
  frameSize: number;
  surroundMode: number;
  lfe: boolean;
  extendedSurround: number;
  additionalInfo?: Uint8Array;
}

export const dvbDts: Layout<DvbDtsDescriptor> = {
  type: "dvb-dts",
  tag: 0x7b,
  read: (reader) => ({
    sampleRateCode: reader.bits(4),
    bitRateCode: reader.bits(6),
    blocks: reader.bits(7),
    frameSize: reader.bits(14),
    surroundMode: reader.bits(6),
    lfe: reader.flag(),
    extendedSurround: reader.bits(2),
    ...readRest(reader),
  }),
  write(writer, fields) {
    writer.bits(4, fields.sampleRateCode).bits(6, fields.bitRateCode).bits(7, fields.blocks);
    writer.bits(14, fields.frameSize).bits(6, fields.surroundMode).flag(fields.lfe).bits(2, fields.extendedSurround);
    writer.bytes(fields.additionalInfo ?? []);
  },
};

/** Tag 0x7C (ETSI EN 300 468 H.2). */
export interface DvbAacDescriptor {
  type: "dvb-aac";
  profileAndLevel: number;
  /** The stream has data for dialogue enhancement (SAOC-DE). */
  dialogueEnhancement?: boolean;
  aacType?: number;
  additionalInfo?: Uint8Array;
}

export const dvbAac: Layout<DvbAacDescriptor> = {
  type: "dvb-aac",
  tag: 0x7c,
  read(reader) {
    const profileAndLevel = reader.bits(8);
    const flags = reader.remaining ? reader.bits(8) : 0;
    return {
      profileAndLevel,
      ...((flags & 0x40) > 0 && { dialogueEnhancement: true }),
      ...(flags > 0x7f && { aacType: reader.bits(8) }),
      ...readRest(reader),
    };
  },
  write(writer, { profileAndLevel, dialogueEnhancement, aacType, additionalInfo }) {
    writer.bits(8, profileAndLevel);
    if (aacType === undefined && !dialogueEnhancement && !additionalInfo) return;
    writePresence(writer, [aacType]).flag(dialogueEnhancement).bits(6, 0);
    writePresent(writer, [aacType]).bytes(additionalInfo ?? []);
  },
};

/** Tag 0x7F, extension tag 6 (ETSI EN 300 468 6.4.11). */
export interface DvbSupplementaryAudioDescriptor {
  type: "dvb-supplementary-audio";
  /** False if it is to be mixed with another stream. */
  complete: boolean;
  /** 0: main audio; 1: audio description; 2: clean audio; 3: spoken subtitles. */
  editorialClassification: number;
  language?: string;
  additionalInfo?: Uint8Array;
}

export const dvbSupplementaryAudio: Layout<DvbSupplementaryAudioDescriptor> = {
  type: "dvb-supplementary-audio",
  tag: 0x7f,
  extensionTag: 6,
  read: (reader) => ({
    complete: reader.flag(),
    editorialClassification: reader.bits(5),
    ...((reader.bits(2) & 1) > 0 && { language: readCode(reader, 3) }),
    ...readRest(reader),
  }),
  write(writer, { complete, editorialClassification, language, additionalInfo }) {
    writePresence(writer.flag(complete).bits(5, editorialClassification).ones(1), [language]);
    if (language !== undefined) writeCode(writer, 3, language);
    writer.bytes(additionalInfo ?? []);
  },
};
