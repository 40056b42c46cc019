import * as ours from "./ours.js";
import * as peers from "./peers.js";

export const contenders = { ...ours, ...peers };

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** hls.js and mpegts.js drop or add a frame or two at the ends. More than this, and the work was not done. */
const TOLERANCE = 0.005;

/**
 * Runs the rows in turn, round after round, so that they share the machine's moods. A row is
 * `{ run, size, slow }`.
 * Gives each row's times in milliseconds, or how many frames it produced if that is not the input's count.
 */
export async function measure(rows, { bytes, frames }, rounds) {
  const results = rows.map(() => ({ times: [] }));
  for (let round = -1; round < rounds; round++) {
    for (const [i, { run, size, slow }] of rows.entries()) {
      const result = results[i];
      // Slow peers sit out after three rounds.
      if (result.produced !== undefined || (slow && round > 2)) continue;
      const start = performance.now();
      let produced = await run(bytes, size);
      if (round >= 0) result.times.push(performance.now() - start);
      if (round >= 0 || produced === undefined) continue;
      if (Array.isArray(produced))
        produced = await ours.demux(new Uint8Array(await new Blob(produced).arrayBuffer()), 65536);
      if (Math.abs(produced - frames) > frames * TOLERANCE) result.produced = produced;
    }
  }
  return results;
}
