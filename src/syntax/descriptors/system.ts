import { type Layout, readCode, readRest, writeCode } from "./layout.ts";

/** Tag 4 (H.222.0 2.6.6). The four flags are true where the stream adds that kind of scalability. */
export interface HierarchyDescriptor {
  type: "hierarchy";
  viewScalability: boolean;
  temporalScalability: boolean;
  spatialScalability: boolean;
  qualityScalability: boolean;
  /** 3: temporal scalability; 15: a base layer. */
  hierarchyType: number;
  layerIndex: number;
  /** PES headers may have a TREF field. */
  tref: boolean;
  /** The layer that this one needs. It has no meaning in a base layer. */
  embeddedLayerIndex: number;
  channel: number;
}

// These flags took the place of reserved bits, so each is carried as 0 where it applies.
export const hierarchy: Layout<HierarchyDescriptor> = {
  type: "hierarchy",
  tag: 4,
  read: (reader) => ({
    viewScalability: !reader.flag(),
    temporalScalability: !reader.flag(),
    spatialScalability: !reader.flag(),
    qualityScalability: !reader.flag(),
    hierarchyType: reader.bits(4),
    layerIndex: reader.bits(8) & 63,
    tref: !reader.flag(),
    embeddedLayerIndex: reader.bits(7) & 63,
    channel: reader.bits(8) & 63,
  }),
  write(writer, fields) {
    writer.flag(!fields.viewScalability).flag(!fields.temporalScalability);
    writer.flag(!fields.spatialScalability).flag(!fields.qualityScalability).bits(4, fields.hierarchyType);
    writer.ones(2).bits(6, fields.layerIndex);
    writer.flag(!fields.tref).ones(1).bits(6, fields.embeddedLayerIndex);
    writer.ones(2).bits(6, fields.channel);
  },
};

/** Tag 5 (H.222.0 2.6.8). */
export interface RegistrationDescriptor {
  type: "registration";
  /** Four characters, such as `CUEI`. */
  format: string;
  additionalInfo?: Uint8Array;
}

export const registration: Layout<RegistrationDescriptor> = {
  type: "registration",
  tag: 5,
  read: (reader) => ({ format: readCode(reader, 4), ...readRest(reader) }),
  write(writer, { format, additionalInfo }) {
    writeCode(writer, 4, format);
    writer.bytes(additionalInfo ?? []);
  },
};

/** Tag 6 (H.222.0 2.6.10). */
export interface AlignmentDescriptor {
  type: "alignment";
  /** Its meaning depends on the stream type: see `alignmentName`. */
  alignmentType: number;
}

export const alignment: Layout<AlignmentDescriptor> = {
  type: "alignment",
  tag: 6,
  read: (reader) => ({ alignmentType: reader.bits(8) }),
  write: (writer, { alignmentType }) => writer.bits(8, alignmentType),
};

/** Tag 9 (H.222.0 2.6.16). */
export interface CaDescriptor {
  type: "ca";
  systemId: number;
  /** Where the ECMs or EMMs are. */
  pid: number;
  additionalInfo?: Uint8Array;
}

export const ca: Layout<CaDescriptor> = {
  type: "ca",
  tag: 9,
  read: (reader) => ({ systemId: reader.bits(16), pid: reader.bits(16) & 0x1fff, ...readRest(reader) }),
  write(writer, { systemId, pid, additionalInfo = [] }) {
    writer.bits(16, systemId).ones(3).bits(13, pid).bytes(additionalInfo);
  },
};

/** Tag 10 (H.222.0 2.6.18). */
export interface LanguageDescriptor {
  type: "language";
  /** Audio type 0: undefined; 1: clean effects; 2: for the hearing impaired; 3: audio description. */
  languages: { code: string; audioType: number }[];
}

export const language: Layout<LanguageDescriptor> = {
  type: "language",
  tag: 10,
  read: (reader) => ({
    languages: Array.from({ length: Math.ceil(reader.remaining / 32) }, () => ({
      code: readCode(reader, 3),
      audioType: reader.bits(8),
    })),
  }),
  write(writer, { languages }) {
    for (const { code, audioType } of languages) {
      writeCode(writer, 3, code);
      writer.bits(8, audioType);
    }
  },
};

/** Tag 14 (H.222.0 2.6.26). */
export interface MaximumBitrateDescriptor {
  type: "maximum-bitrate";
  /** In bits per second. It is written rounded up to a multiple of 400. */
  bitrate: number;
}

export const maximumBitrate: Layout<MaximumBitrateDescriptor> = {
  type: "maximum-bitrate",
  tag: 14,
  read: (reader) => ({ bitrate: (reader.bits(24) & 0x3f_ffff) * 400 }),
  write: (writer, { bitrate }) => writer.ones(2).bits(22, Math.ceil(bitrate / 400)),
};

/** Tag 63, extension tag 4 (H.222.0 2.6.99): the stream's adaptation fields may hold AF descriptors. */
export interface AfExtensionsDescriptor {
  type: "af-extensions";
}

export const afExtensions: Layout<AfExtensionsDescriptor> = {
  type: "af-extensions",
  tag: 63,
  extensionTag: 4,
  read: () => ({}),
  write() {},
};
