import type { Run } from "./sample-queue.ts";

// Box types as numbers, because a fragment may be written for every frame.
const MOOF = 0x6d6f_6f66;
const MFHD = 0x6d66_6864;
const TRAF = 0x7472_6166;
const TFHD = 0x7466_6864;
const TFDT = 0x7466_6474;
const TRUN = 0x7472_756e;
const MDAT = 0x6d64_6174;

const BASE_IS_MOOF = 0x2_0000;
const SYNC_SAMPLE = 0x200_0000;
const DEPENDENT_SAMPLE = 0x101_0000;

/** Audio samples state their duration and size, video samples also their flags and composition offset. */
const trackFragmentSize = ({ video, samples }: Run) => 68 + samples.length * (video ? 16 : 8);

/** One `moof` and its `mdat` (ISO/IEC 14496-12 8.8). This is the only copy that is made of the samples' bytes. */
export function writeFragment(sequence: number, runs: Run[]): Uint8Array<ArrayBuffer> {
  let headerSize = 24;
  let dataSize = 8;
  for (const run of runs) {
    headerSize += trackFragmentSize(run);
    dataSize += run.size;
  }
  const bytes = new Uint8Array(headerSize + dataSize);
  const view = new DataView(bytes.buffer);
  let at = 0;
  let dataAt = headerSize + 8;
  const put = (...values: number[]) => {
    for (const value of values) {
      view.setUint32(at, value);
      at += 4;
    }
  };

  put(headerSize, MOOF, 16, MFHD, 0, sequence);
  for (const run of runs) {
    const { video, samples, time } = run;
    const size = trackFragmentSize(run);
    put(size, TRAF, 20, TFHD, BASE_IS_MOOF | 0x20, run.id, SYNC_SAMPLE, 20, TFDT, 1 << 24, time / 2 ** 32, time);
    put(size - 48, TRUN, video ? 0x100_0f01 : 0x301, samples.length, dataAt);
    for (const sample of samples) {
      const start = dataAt;
      for (const part of sample.parts) {
        if (run.prefixed) {
          view.setUint32(dataAt, part.length);
          dataAt += 4;
        }
        bytes.set(part, dataAt);
        dataAt += part.length;
      }
      view.setUint32(at, sample.duration);
      view.setUint32(at + 4, dataAt - start);
      at += 8;
      if (video) put(sample.key ? SYNC_SAMPLE : DEPENDENT_SAMPLE, sample.pts - sample.dts);
    }
  }
  put(dataSize, MDAT);
  return bytes;
}
