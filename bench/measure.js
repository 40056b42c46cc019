export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** The median of the ratios of two rows' times, round by round. */
export const medianRatio = (times, others) => median(times.slice(0, others.length).map((time, i) => time / others[i]));

/** hls.js and mpegts.js drop or add a frame or two at the ends. More than this, and the work was not done. */
export const isComplete = (produced, frames) => Math.abs(produced - frames) <= Math.max(2, frames * 0.007);

/**
 * Runs the rows in turn, round after round, so that they share the machine's moods. A row is `{ run, slow }`, and a
 * slow one runs in only a quarter of the rounds. A first round is not timed: `passes` checks each row's result in it.
 * Gives each row's times in milliseconds, or undefined for a row that failed the check. `cleanUp` follows
 * each run, off the clock.
 */
export async function takeTurns(rows, rounds, passes, cleanUp = () => {}) {
  const times = [];
  for (const { run } of rows) {
    times.push((await passes(await run())) ? [] : undefined);
    cleanUp();
  }
  for (let round = 0; round < rounds; round++) {
    for (const [i, { run, slow }] of rows.entries()) {
      if (!times[i] || (slow && round >= rounds / 4)) continue;
      const start = performance.now();
      await run();
      times[i].push(performance.now() - start);
      cleanUp();
    }
  }
  return times;
}
