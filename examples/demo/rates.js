const MAX_BINS = 300;
const FIRST_STEP = 0.2;

/** One program's bytes over time, in bins that double in length as the stream goes on. */
export class Rates {
  /** The length of a bin, in seconds. */
  step = FIRST_STEP;
  duration = 0;
  /** Each has the bytes of `video` and of `audio`, and the number of video `keys`. */
  bins = [];

  add(seconds, { track, data, key, duration }) {
    // Half a tick of slack, so that a frame on the edge of a bin does not round into the one before.
    const place = () => Math.floor((seconds + 0.5 / 90_000) / this.step);
    while (place() >= MAX_BINS) this.#halve();
    while (this.bins.length <= place()) this.bins.push({ video: 0, audio: 0, keys: 0 });
    const bin = this.bins[place()];
    bin[track.kind] += data.length;
    if (key && track.kind === "video") bin.keys++;
    this.duration = Math.max(this.duration, seconds + duration / 90_000);
  }

  #halve() {
    const merged = [];
    this.bins.forEach((bin, index) => {
      if (index % 2) for (const name in bin) merged.at(-1)[name] += bin[name];
      else merged.push(bin);
    });
    this.bins = merged;
    this.step *= 2;
  }
}
