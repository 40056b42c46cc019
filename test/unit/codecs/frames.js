import { BitWriter } from "../../../src/bytes/bit-writer.ts";

/**
 * The bit stream information of an independent E-AC-3 substream (ETSI TS 102 366 E.1.2.2) at 48 kHz, then zeros and the CRC.
 * `mixing` is a mixdef from 1 to 3, written with every other optional mixing field. `objects` signals Atmos.
 */
export function eac3Frame({ blocks = 6, channelMode = 7, serviceType, mixing, objects, size = 256 }) {
  const lowFrequency = channelMode === 7;
  const writer = new BitWriter()
    .bits(16, 0x0b77)
    .bits(5, 0)
    .bits(11, size / 2 - 1);
  writer.bits(4, [1, 2, 3, 6].indexOf(blocks)).bits(3, channelMode).flag(lowFrequency).bits(5, 16);
  writer.bits(5, 31).flag(1).bits(8, 0xa5).flag(mixing);
  if (mixing) {
    if (channelMode === 7) writer.bits(2, 1).bits(12, 0x924).flag(1).bits(5, 9);
    writer.flag(1).bits(6, 51).flag(1).bits(6, 51).bits(2, mixing);
    if (mixing === 3) writer.bits(5, 1).bits(24, 0);
    else writer.bits(mixing === 1 ? 5 : 12, 9);
    if (channelMode === 1) writer.flag(1).bits(14, 0x1555);
    writer.flag(1);
    if (blocks === 1) writer.bits(5, 21);
    else for (let block = 0; block < blocks; block++) writer.flag(1).bits(5, 21);
  }
  writer.flag(serviceType !== undefined);
  if (serviceType !== undefined) {
    writer.bits(3, serviceType).bits(2, 3);
    if (channelMode === 2) writer.bits(4, 0);
    if (channelMode === 7) writer.bits(2, 1);
    writer.flag(1).bits(8, 0x55).flag(0);
  }
  if (blocks < 6) writer.flag(1);
  writer.flag(objects);
  if (objects) writer.bits(6, 1).bits(8, 1).bits(8, objects);
  const frame = new Uint8Array(size);
  frame.set(writer.finish());
  let crc = 0;
  for (const byte of frame.subarray(2, -2)) {
    crc ^= byte << 8;
    for (let bit = 0; bit < 8; bit++) crc = ((crc << 1) ^ (crc & 0x8000 ? 0x8005 : 0)) & 0xffff;
  }
  frame.set([crc >> 8, crc], size - 2);
  return frame;
}
