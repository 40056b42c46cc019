import type { RemoteFile } from "../../io/remote-file.ts";

/** In seconds: how long a file is watched for its first growth, and how long one that has grown may rest. */
const FIRST_WATCH = 3;
const LONGEST_REST = 10;
/** In seconds: the time between two questions to the server, and between two looks at the element. */
const POLL = 1;
const GLANCE = 0.05;

const now = () => performance.now() / 1000;

async function sleep(seconds: number, signal: AbortSignal): Promise<void> {
  await new Promise((resolve) => setTimeout(resolve, seconds * 1000));
  signal.throwIfAborted();
}

/** Waits until it is worth looking at the element again. */
export const glance = (signal: AbortSignal) => sleep(GLANCE, signal);

/** Tells a recording in progress from a finished file, which no header does. */
export class Growth {
  readonly #file: RemoteFile;
  readonly #isHungry: () => boolean;
  readonly #openedAt = now();
  readonly #openedSize: number;
  #finishedSize = 0;

  constructor(file: RemoteFile, isHungry: () => boolean) {
    this.#file = file;
    this.#isHungry = isHungry;
    this.#openedSize = file.size;
  }

  /** For a reader at the file's end: waits until the file has grown, or gives false once it seems finished. */
  async goesOn(signal: AbortSignal): Promise<boolean> {
    const file = this.#file;
    const { size } = file;
    const recording = size > this.#openedSize && size > this.#finishedSize;
    // A short recording is read to its end sooner than it can grow.
    while (!recording && now() < this.#openedAt + FIRST_WATCH && !this.#isHungry()) await glance(signal);
    for (const deadline = now() + LONGEST_REST; ; await sleep(POLL, signal)) {
      // A server that does not answer counts as a file that has not grown.
      await file.measure(signal).catch(() => signal.throwIfAborted());
      if (file.size > size) return true;
      if (!recording || now() > deadline) break;
    }
    this.#finishedSize = size;
    return false;
  }
}
