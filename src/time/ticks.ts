/** One second in the 90 kHz ticks of PTS and DTS. */
export const SECOND = 90_000;

/** Timestamps have 33 bits. */
export const WRAP = 8_589_934_592;

/** The time nearest to `reference` that is carried as `timestamp`. */
export function unwrap(timestamp: number, reference: number): number {
  const distance = reference - timestamp;
  return Math.abs(distance) < WRAP / 2 ? timestamp : timestamp + Math.round(distance / WRAP) * WRAP;
}

/** The 33-bit timestamp that carries `time`. */
export function wrap(time: number): number {
  const whole = Math.round(time);
  return whole - Math.floor(whole / WRAP) * WRAP;
}
