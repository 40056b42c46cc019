import { BitReader } from "../../bytes/bit-reader.ts";
import { concat, latin1Bytes, uint16 } from "../../bytes/bytes.ts";
import { findDescriptor } from "../../syntax/descriptor-loop.ts";
import type { AudioFormat, AudioHeader } from "../audio.ts";

/** For 3 to 8 channels in Vorbis order: streams, coupled streams, then each channel's place (RFC 7845 5.1.1). */
export const OPUS_LAYOUTS = ["21021", "220123", "3204123", "42041235", "430412356", "5306123457"];

/** The 48 kHz samples in the packet that starts at `at` (RFC 6716 3.1). */
export function opusSamples(bytes: Uint8Array, at = 0): number {
  const mode = bytes[at]! >> 3;
  const each = mode < 12 ? [480, 960, 1920, 2880][mode & 3]! : mode < 16 ? 480 << (mode & 1) : 120 << (mode & 3);
  return each * [1, 2, 2, bytes[at + 1]! & 63][bytes[at]! & 3]!;
}

/**
 * As `readLayout`, from a packet. All its streams but the last state their length (RFC 6716 appendix B), so a stream
 * is taken to follow where that length leads to a table of contents like the first. Coupled streams come first.
 */
function guessLayout(packet: Uint8Array): number[] {
  const first = packet[0]!;
  let streams = 0;
  let coupled = 0;
  for (let at = 0; at < packet.length; at = endOfStream(packet, at)) {
    const toc = packet[at]!;
    // The low-frequency channel of surround sound is narrowband CELT, whatever the others are.
    const alike = toc >> 3 === first >> 3 || (coupled > 1 && streams > 2 && toc >> 5 === 4);
    if (!alike || (toc & 4 && coupled < streams) || streams === 127) break;
    streams++;
    if (toc & 4) coupled++;
  }
  const channels = streams + coupled;
  if (streams < 2) return [channels || 2, 0];
  const vorbis = OPUS_LAYOUTS[channels - 3];
  if (vorbis?.startsWith(`${streams}${coupled}`)) return [channels, 1, ...Array.from(vorbis, Number)];
  return [channels, 255, streams, coupled, ...Array(channels).keys()];
}

/** Where the stream at `start` ends if it is self-delimited (RFC 6716 3.2 and appendix B). */
function endOfStream(packet: Uint8Array, start: number): number {
  const code = packet[start]! & 3;
  let at = start + 1;
  // The bits of code 3: variable sizes, padding and the frame count.
  const flags = code === 3 ? packet[at++]! : [1, 2, 0x82][code]!;
  let size = 0;
  for (let byte = flags & 0x40 && 255; byte === 255; size += Math.min(byte, 254)) byte = packet[at++]!;
  for (let frame = 0, length = 0; frame < (flags & 63); frame++) {
    if (!frame || flags & 0x80) length = packet[at]! < 252 ? packet[at++]! : packet[at++]! + 4 * packet[at++]!;
    size += length;
  }
  return at + size;
}

/** Chance can only add streams to a guess, so the smallest of the guesses from the next few packets is the best. */
function bestGuess(packet: Uint8Array, following: Uint8Array): number[] {
  let best = guessLayout(packet);
  for (let at = 0, left = 4, next = opus.header(following, 0); next && left; left--) {
    if (at + next.size > following.length) break;
    const guess = guessLayout(following.subarray(at + next.prefix!, at + next.size));
    if ((guess[2] ?? 1) < (best[2] ?? 1)) best = guess;
    at += next.size;
    next = opus.header(following, at);
  }
  return best;
}

/** The channel count, then the mapping family and table, from the body of the DVB extension descriptor. */
function readLayout(descriptor: Uint8Array | undefined): number[] | undefined {
  const code = descriptor?.[1] ?? 2;
  const channels = code & 15 || 2;
  // FFmpeg writes the reserved code 0xFF for a mapping that has no code.
  if ((code & 0x7f) > 8) return;
  if (code === 0x81) {
    const reader = new BitReader(descriptor!, 2);
    const below = (limit: number) => reader.bits(Math.ceil(Math.log2(limit)));
    const head = [reader.bits(8), reader.bits(8)] as const;
    if (!head[1]) return [...head];
    const streams = below(head[0]) + 1;
    const coupled = below(streams + 1);
    const places = Array.from({ length: head[0] }, () => below(streams + coupled + 1));
    return [...head, streams, coupled, ...places.map((place) => (place < streams + coupled ? place : 255))];
  }
  // Codes 0 and 0x80 are dual mono; from 0x82 on, no streams are coupled.
  if (code > 0x7f) return [channels, code === 0x80 ? 255 : 1, channels, 0, ...Array(channels).keys()];
  if (!code) return [2, 255, 1, 1, 0, 1];
  return channels < 3 ? [channels, 0] : [channels, 1, ...Array.from(OPUS_LAYOUTS[channels - 3] ?? "", Number)];
}

/** Opus, each packet behind a control header. */
export const opus: AudioFormat = {
  headerSize: 3,

  header(bytes, start) {
    const flags = bytes[start + 1]!;
    if (bytes[start] !== 0x7f || flags < 0xe0) return;
    let at = start + 2;
    let size = 0;
    // A packet is at most 120 ms, so a longer run of 0xFF is no length.
    for (let byte = 255; byte === 255 && size < 1 << 17; size += byte) byte = bytes[at++] ?? 0;
    const header: AudioHeader = { size: 0, signature: 0, samples: 0 };
    if (flags & 0x10) header.trimStart = uint16(bytes, at) & 0x1fff;
    at += (flags >> 3) & 2;
    if (flags & 0x08) header.trimEnd = uint16(bytes, at) & 0x1fff;
    at += (flags >> 2) & 2;
    if (flags & 0x04) at += 1 + (bytes[at] ?? 0);
    header.prefix = at - start;
    header.size = header.prefix + size;
    header.samples = opusSamples(bytes, at);
    return size < 1 << 17 && (size || at > bytes.length) ? header : undefined;
  },

  describe(frame, descriptors, following = new Uint8Array()) {
    const [channels = 2, ...mapping] =
      readLayout(findDescriptor(descriptors, 0x7f, 0x80)) ?? bestGuess(frame, following);
    // Version 1, no pre-skip (frames have `trimStart`), 48,000 Hz, no gain.
    const decoderConfig = concat([latin1Bytes("OpusHead"), [1, channels, 0, 0, 0x80, 0xbb, 0, 0, 0, 0], mapping]);
    return { configuration: { codec: "opus", codecString: "opus", sampleRate: 48000, channels, decoderConfig } };
  },
};
