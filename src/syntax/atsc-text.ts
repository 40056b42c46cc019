import { BitWriter } from "../bytes/bit-writer.ts";
import { latin1Bytes, uint16 } from "../bytes/bytes.ts";
import { writeCode } from "./descriptors/layout.ts";
import { TableReader, writeField } from "./table-fields.ts";

/** One language of ATSC's multiple string structure. */
export interface AtscText {
  language: string;
  text: string;
}

/** A mode up to this one is the high byte of each character's code point. */
const LAST_UNICODE_PAGE = 0x33;
const UTF_16 = 0x3f;
/** The most bytes in a segment that hold whole UTF-16 code units. */
const SEGMENT_BYTES = 254;

/** Surrogates are kept as they are, since a pair may lie in two segments. */
export function decodeUtf16(bytes: Uint8Array): string {
  return String.fromCharCode(...Array.from({ length: bytes.length >> 1 }, (_, i) => uint16(bytes, i * 2)));
}

export function encodeUtf16(text: string): Uint8Array {
  const writer = new BitWriter();
  for (let i = 0; i < text.length; i++) writer.bits(16, text.charCodeAt(i));
  return writer.finish();
}

function readSegment(reader: TableReader): string {
  const [compression, mode, bytes] = [reader.bits(8), reader.bits(8), reader.field()];
  if (compression || (mode > LAST_UNICODE_PAGE && mode !== UTF_16)) return "\ufffd";
  if (mode === UTF_16) return decodeUtf16(bytes);
  return String.fromCharCode(...Array.from(bytes, (byte) => (mode << 8) | byte));
}

/** A multiple string structure (ATSC A/65), without control codes. A compressed segment gives U+FFFD. */
export function parseAtscText(bytes: Uint8Array): AtscText[] {
  const reader = new TableReader(bytes);
  return reader.entries(() => {
    const language = reader.code();
    const segments = reader.entries(() => readSegment(reader), reader.bits(8));
    return { language, text: segments.join("").replace(/\p{Cc}/gu, "") };
  }, reader.bits(8));
}

/** A multiple string structure: Latin-1 where that is enough, and else UTF-16. */
export function writeAtscText(texts: readonly AtscText[]): Uint8Array<ArrayBuffer> {
  const writer = new BitWriter().bits(8, texts.length);
  for (const { language, text } of texts) {
    const wide = /[\u0100-\uffff]/.test(text);
    const bytes = wide ? encodeUtf16(text) : latin1Bytes(text);
    writeCode(writer, 3, language);
    writer.bits(8, Math.ceil(bytes.length / SEGMENT_BYTES));
    for (let at = 0; at < bytes.length; at += SEGMENT_BYTES) {
      writeField(writer.bits(8, 0).bits(8, wide ? UTF_16 : 0), bytes.subarray(at, at + SEGMENT_BYTES));
    }
  }
  return writer.finish();
}
