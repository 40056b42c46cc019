import { BitWriter } from "../../../src/bytes/bit-writer.ts";
import { concat } from "../../../src/bytes/bytes.ts";

/** A NAL unit with a four-byte start code. `write` gets a bit writer that also has Exp-Golomb's `ue`. */
function nal(header, write, size = 0) {
  const writer = new BitWriter();
  writer.ue = (...values) => {
    for (const value of values) writer.bits(2 * Math.floor(Math.log2(value + 1)) + 1, value + 1);
    return writer;
  };
  write(writer);
  const bytes = [0, 0, 0, 1, ...header];
  for (const byte of writer.flag(1).finish()) {
    if (byte < 4 && bytes.at(-1) === 0 && bytes.at(-2) === 0) bytes.push(3);
    bytes.push(byte);
  }
  return concat([bytes, new Uint8Array(Math.max(0, size - bytes.length)).fill(0x55)]);
}

/** The parts, with a slice after them that brings the whole to `size` bytes, and then `tail`. */
function sized(parts, slice, size, tail = []) {
  const head = concat(parts.filter(Boolean));
  return concat([head, slice(size - head.length - tail.length), tail]);
}

const sei = (header, type, write) =>
  nal(header, (writer) => {
    const payload = write(new BitWriter()).flag(1).finish();
    writer.bytes([type, payload.length, ...payload]);
  });

/** One schedule, with rates in units of 64 bit/s and sizes in units of 16 bits. */
const schedule = (writer, { bitRate, cpbBytes, cbr }) => writer.ue(bitRate / 64 - 1, cpbBytes / 2 - 1).flag(cbr);

/** H.264 7.3.2.1 and E.1: 176 × 144, which is 99 macroblocks. The HRD's delays have 24 bits. */
export function avcSps({
  profile = 77,
  constraints = 0,
  level = 30,
  references = 1,
  timing = [1, 50],
  hrd,
  picStruct,
}) {
  return nal([0x67], (writer) => {
    writer.bytes([profile, constraints, level]).ue(0);
    if (profile >= 100) writer.ue(1, 0, 0).bits(2, 0);
    writer.ue(4, 0, 4, references).flag(0).ue(10, 8).bits(4, 0b1101).bits(4, 0).flag(timing);
    if (timing) writer.bits(32, timing[0]).bits(32, timing[1]).flag(1);
    writer.flag(hrd);
    if (hrd) schedule(writer.ue(0).bits(8, 0), hrd).bits(5, 23).bits(5, 23).bits(5, 23).bits(5, 0);
    writer.flag(0);
    if (hrd) writer.flag(hrd.lowDelay);
    writer.flag(picStruct).flag(0);
  });
}

/** An AVC access unit: an IDR picture after its parameter sets if `sps` is given, else a P picture. */
export function avcUnit({ sps, idr = !!sps, number = 0, size = 100, delimiter = true, period, timing, ends }) {
  const slice = (length) =>
    nal(
      [idr ? 0x65 : 0x41],
      (writer) => {
        writer.ue(0, idr ? 7 : 5, 0).bits(8, idr ? 0 : number % 256);
        if (idr) writer.ue(number % 2);
        writer.bits(8, idr ? 0 : (2 * number) % 256);
      },
      length,
    );
  const parts = [
    delimiter && [0, 0, 0, 1, 9, 0xf0].slice(delimiter === "short" ? 1 : 0),
    sps && avcSps(sps),
    sps && nal([0x68], (writer) => writer.ue(0, 0).bits(2, 0)),
    period && sei([6], 0, (writer) => writer.flag(1).bits(24, period[0]).bits(24, period[1])),
    timing && sei([6], 1, (writer) => writer.bits(24, timing[0]).bits(24, timing[1])),
  ];
  return sized(parts, slice, size, ends ? [0, 0, 1, 10] : []);
}

/** H.265 7.3.2.2 and E.2: Main profile, 176 × 144. `hrd` and `levels` have an entry for each sub-layer. */
export function hevcSps({ levels = [90], tier = 0, dpb = 2, hrd }) {
  return nal([0x42, 1], (writer) => {
    const lower = levels.slice(0, -1);
    writer.bits(7, lower.length).flag(1);
    writer.bytes([1 | (tier << 5), 0x60, 0, 0, 0, 0x90, 0, 0, 0, 0, 0, levels.at(-1)]);
    for (let id = 0; lower.length && id < 8; id++) writer.bits(2, id < lower.length ? 1 : 0);
    writer
      .bytes(lower)
      .ue(0, 1, 176, 144)
      .flag(0)
      .ue(0, 0, 4)
      .flag(0)
      .ue(dpb - 1, 0, 0);
    writer.ue(0, 1, 0, 1, 0, 0).bits(4, 0).ue(0).bits(3, 0).flag(1);
    writer.bits(8, 0).flag(1).bits(32, 1).bits(32, 25).flag(0).flag(hrd);
    if (hrd) writer.bits(3, 0b100).bits(8, 0).bits(5, 23).bits(5, 23).bits(5, 23);
    for (const layer of hrd ?? []) {
      writer.bits(2, 0).flag(layer.lowDelay);
      schedule(layer.lowDelay ? writer : writer.ue(0), layer);
    }
    writer.bits(2, 0);
  });
}

export const hevcPps = (id = 0) => nal([0x44, 1], (writer) => writer.ue(id, 0).bits(5, 0));

/** An HEVC access unit: an IDR picture after its parameter sets if `sps` is given, else a P picture. */
export function hevcUnit({ sps, idr = !!sps, number = 0, temporalId = 0, size = 100, delimiter = true, ...more }) {
  const { period, timing, ends, extra, vps = true } = more;
  const header = (type) => [type << 1, temporalId + 1];
  const slice = (length) =>
    nal(
      header(idr ? 19 : 1),
      (writer) =>
        idr
          ? writer.bits(2, 2).ue(0, 2)
          : writer
              .flag(1)
              .ue(0, 1)
              .bits(8, number % 256),
      length,
    );
  const parts = [
    delimiter && [0, 0, 0, 1, ...header(35), 0x50],
    sps && vps && nal(header(32), (writer) => writer.bits(16, 0x0c01)),
    sps && hevcSps(sps),
    sps && hevcPps(),
    extra,
    period && sei(header(39), 0, (writer) => writer.bits(3, 4).bits(24, 0).bits(24, period[0]).bits(24, period[1])),
    timing && sei(header(39), 1, (writer) => writer.bits(24, timing[0]).bits(24, timing[1])),
  ];
  return sized(parts, slice, size, ends ? [0, 0, 1, ...header(36)] : []);
}

/** An MPEG-2 picture at Main Profile and Low Level: an I picture after a sequence header if `vbvBytes` is given. */
export function mpeg2Unit({ vbvBytes, number = 0, size = 100, lowDelay, ends }) {
  const unit = (code, write) => write(new BitWriter().bytes([0, 0, 1, code])).finish();
  const parts = [
    vbvBytes &&
      unit(0xb3, (writer) =>
        writer
          .bits(12, 176)
          .bits(12, 144)
          .bits(8, 0x13)
          .bits(18, 2500)
          .flag(1)
          .bits(10, vbvBytes / 2048)
          .bits(3, 0),
      ),
    vbvBytes && unit(0xb5, (writer) => writer.bytes([0x14, 0xaa, 0, 1, 0, lowDelay ? 0x80 : 0])),
    unit(0, (writer) =>
      writer
        .bits(10, number)
        .bits(3, vbvBytes ? 1 : 2)
        .ones(19),
    ),
  ];
  const slice = (length) => concat([[0, 0, 1, 1, 0x10], new Uint8Array(length - 5).fill(0x55)]);
  return sized(parts, slice, size, ends ? [0, 0, 1, 0xb7] : []);
}
