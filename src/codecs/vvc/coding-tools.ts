import type { BitReader } from "../../bytes/bit-reader.ts";
import { skipCodes } from "../vui.ts";

// The middle of an SPS (H.266 7.3.2.4), which has to be passed over to reach its timing and VUI.

/** What decides which of those fields there are. */
export interface ToolContext {
  chromaFormat: number;
  ctuSize: number;
  orderBits: number;
  /** The SPS refers to a VPS. */
  layered: boolean;
}

export function skipCodingTools(reader: BitReader, context: ToolContext): void {
  const { chromaFormat, ctuSize } = context;
  skipPartitioning(reader, chromaFormat);
  const transform64 = ctuSize > 32 && reader.flag();
  const transformSkip = reader.flag();
  if (transformSkip) {
    reader.unsigned();
    reader.skip(1);
  }
  if (reader.flag()) reader.skip(2);
  const secondaryTransform = reader.flag();
  if (chromaFormat) skipChromaTables(reader);
  // The loop filters: SAO, ALF with its cross-component part, and luma mapping.
  reader.skip(1);
  if (reader.flag() && chromaFormat) reader.skip(1);
  reader.skip(1);
  skipReferenceLists(reader, context);
  skipInterTools(reader);
  // Intra prediction, and where chroma samples are.
  reader.skip(3 + (chromaFormat ? 1 : 0) + (chromaFormat === 1 ? 2 : 0));
  const palette = reader.flag();
  const colorTransform = chromaFormat === 3 && !transform64 && reader.flag();
  if (transformSkip || palette) reader.unsigned();
  if (reader.flag()) reader.unsigned();
  // Luma-adaptive deblocking.
  if (reader.flag()) skipCodes(reader, 1 + 2 * (reader.bits(2) + 1));
  // Scaling lists.
  if (reader.flag()) {
    if (secondaryTransform) reader.skip(1);
    if (colorTransform && reader.flag()) reader.skip(1);
  }
  reader.skip(2);
  // Virtual boundaries, vertical and then horizontal.
  if (reader.flag() && reader.flag()) for (let side = 0; side < 2; side++) skipCodes(reader, reader.unsigned(3));
}

function skipPartitioning(reader: BitReader, chromaFormat: number): void {
  const skipTree = () => {
    reader.unsigned();
    if (reader.unsigned()) skipCodes(reader, 2);
  };
  reader.unsigned();
  reader.skip(1);
  skipTree();
  if (chromaFormat && reader.flag()) skipTree();
  skipTree();
}

function skipChromaTables(reader: BitReader): void {
  const joint = reader.flag();
  for (let tables = reader.flag() ? 1 : joint ? 3 : 2; tables; tables--) {
    reader.signed();
    skipCodes(reader, 2 * (reader.unsigned(127) + 1));
  }
}

/** H.266 7.3.10. */
function skipReferenceLists(reader: BitReader, { layered, orderBits }: ToolContext): void {
  const weighted = reader.bits(2) > 0;
  const longTerm = reader.flag();
  const interLayer = layered && reader.flag();
  reader.skip(1);
  for (let directions = reader.flag() ? 1 : 2; directions; directions--) {
    for (let lists = reader.unsigned(64); lists; lists--) {
      const entries = reader.unsigned(29);
      const inHeader = longTerm && entries > 0 && reader.flag();
      for (let entry = 0; entry < entries; entry++) {
        if (interLayer && reader.flag()) reader.unsigned();
        else if (longTerm && !reader.flag()) reader.skip(inHeader ? 0 : orderBits);
        else if (reader.unsigned() || !(weighted && entry)) reader.skip(1);
      }
    }
  }
}

function skipInterTools(reader: BitReader): void {
  /** A flag, and a second one if that is set. */
  const skipFlagPair = () => reader.skip(+reader.flag());
  reader.skip(1);
  skipFlagPair();
  const adaptiveResolution = reader.flag();
  skipFlagPair();
  reader.skip(1);
  skipFlagPair();
  skipFlagPair();
  const mergeCandidates = 6 - reader.unsigned(5);
  reader.skip(1);
  // Affine motion.
  if (reader.flag()) {
    reader.unsigned();
    reader.skip(adaptiveResolution ? 2 : 1);
    skipFlagPair();
  }
  reader.skip(2);
  if (mergeCandidates > 1 && reader.flag() && mergeCandidates > 2) reader.unsigned();
  reader.unsigned();
}
