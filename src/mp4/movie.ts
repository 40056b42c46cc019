import { concat, latin1Bytes } from "../bytes/bytes.ts";
import { type Bytes, box, shorts, words, zeros } from "./boxes.ts";
import type { SampleQueue } from "./sample-queue.ts";

/** The timescale of the movie header, and so of edits and track durations. */
export const MOVIE_TIMESCALE = 1000;

const IDENTITY = [0x1_0000, 0, 0, 0, 0x1_0000, 0, 0, 0, 0x4000_0000];

/** What a whole file's header has, and an initialization segment does without. */
interface MovieExtras {
  /** In `MOVIE_TIMESCALE`. */
  duration?: number;
  /** A track's `edts` box. */
  edits?: (queue: SampleQueue) => Bytes;
  /** The `mehd` box. */
  extendsHeader?: Bytes;
}

/** The `ftyp` and `moov` boxes of a fragmented movie (ISO/IEC 14496-12 8.2 to 8.8). */
export function movieHeader(queues: SampleQueue[], extras: MovieExtras = {}): Uint8Array<ArrayBuffer> {
  const { duration = 0, extendsHeader = [] } = extras;
  return concat([
    box("ftyp", latin1Bytes("iso5\0\0\0\0iso5iso6mp41")),
    box(
      "moov",
      box(
        "mvhd",
        words(0, 0, 0, MOVIE_TIMESCALE, duration, 0x1_0000, 0x100_0000, 0, 0, ...IDENTITY),
        zeros(24),
        words(-1),
      ),
      ...queues.map((queue) => trackBox(queue, extras)),
      box("mvex", extendsHeader, ...queues.map(({ id }) => box("trex", words(0, id, 1, 0, 0, 0)))),
    ),
  ]);
}

function trackBox(queue: SampleQueue, { duration = 0, edits }: MovieExtras): Bytes {
  const { kind, width = 0, height = 0, pixelAspect: [across, down] = [1, 1], language = "" } = queue.described;
  const video = kind === "video";
  const shownWidth = Math.min(0xffff, (width * across) / down) * 0x1_0000;
  const letters = latin1Bytes(/^[a-z]{3}$/i.test(language) ? language : "und");
  return box(
    "trak",
    box(
      "tkhd",
      words(3, 0, 0, queue.id, 0, duration, 0, 0, 0, video ? 0 : 0x100_0000, ...IDENTITY, shownWidth, height << 16),
    ),
    edits?.(queue) ?? [],
    box(
      "mdia",
      box(
        "mdhd",
        words(0, 0, 0, queue.timescale, 0, letters.reduce((code, letter) => (code << 5) | (letter & 31), 0) << 16),
      ),
      box("hdlr", zeros(8), latin1Bytes(video ? "vide" : "soun"), zeros(13)),
      box(
        "minf",
        video ? box("vmhd", words(1, 0, 0)) : box("smhd", zeros(8)),
        box("dinf", box("dref", words(0, 1), box("url ", shorts(0, 1)))),
        box(
          "stbl",
          box("stsd", words(0, 1), queue.entry),
          box("stts", zeros(8)),
          box("stsc", zeros(8)),
          box("stsz", zeros(12)),
          box("stco", zeros(8)),
        ),
      ),
    ),
  );
}
