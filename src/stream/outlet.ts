import type { Link } from "./link.ts";

/** Several events in one chunk. It passes only between our own stages, and the one that gets it empties it. */
export class Bundle<Event> {
  events: Event[] | undefined;

  constructor(events: Event[]) {
    this.events = events;
  }
}

/** The writable side of one of our stages. It can unpack a bundle. */
export interface Inlet {
  /** It lets no user see a frame or its buffer. */
  consumes: boolean;
  /** Takes events at once, unless the stage is waiting for its reader. */
  take?(events: unknown[]): boolean;
}

export const inlets = /* @__PURE__ */ new WeakMap<WritableStream, Inlet>();

/**
 * Hands a stage's output to whatever reads it.
 *
 * A stream takes 1 µs to queue a chunk and over 3 µs to pipe one (Node 20), which is more than an audio frame takes to
 * demux. So the readable side, a real stream in every way, gets short cuts that its consumer cannot tell from the
 * long way: a pipe into another of our stages carries bundles, or calls that stage while it has room, and a reader takes
 * ready events from an array. Any other consumer (`tee`, a transfer, a pipe to a foreign stream) gets each event through
 * the stream's own queue.
 */
export class Outlet<Out> {
  readonly #controller: TransformStreamDefaultController<Out | Bundle<Out>>;
  /** Nothing has been enqueued since the stream last showed that it had room. */
  roomy = false;
  #inlet: Inlet | undefined;
  #lastBundle: Bundle<Out> | undefined;
  /** The most events that one chunk has held. */
  #chunkEvents = 1;
  #reading = false;
  /** The reader's reads that wait in the stream. */
  #waitingReads = 0;
  /** Events that come after all those in the stream's own queue, from `#next` on. */
  #ready: Out[] = [];
  #next = 0;
  /** The stream's own queue is known to be empty. */
  #drained = false;

  constructor(controller: TransformStreamDefaultController<Out>, readable: ReadableStream<Out>, link: Link) {
    this.#controller = controller as TransformStreamDefaultController<Out | Bundle<Out>>;
    const { getReader, pipeThrough, pipeTo } = readable;
    // Unless told otherwise, a pipe that ends cancels its source, so nobody else can come upon a bundle.
    const piping = (sink: WritableStream, options?: StreamPipeOptions) => {
      if (options?.preventCancel || readable.locked || sink?.locked) return;
      this.#inlet = inlets.get(sink);
      link.private = !!this.#inlet?.consumes;
    };
    const values = (options?: { preventCancel?: boolean }) =>
      this.#iterate(readable.getReader(), !options?.preventCancel);
    const shortCuts: Record<PropertyKey, unknown> = {
      pipeThrough(pair: ReadableWritablePair, options?: StreamPipeOptions) {
        piping(pair?.writable, options);
        return pipeThrough.call(readable, pair, options);
      },
      pipeTo(sink: WritableStream, options?: StreamPipeOptions) {
        piping(sink, options);
        return pipeTo.call(readable, sink, options);
      },
      getReader: (options?: ReadableStreamGetReaderOptions) =>
        this.#adopt(getReader.call(readable, options) as ReadableStreamDefaultReader<Out>),
      values,
      [Symbol.asyncIterator]: values,
    };
    for (const key of Reflect.ownKeys(shortCuts)) {
      Object.defineProperty(readable, key, { value: shortCuts[key], writable: true, configurable: true });
    }
  }

  /** About how many events wait to be read. */
  get backlog(): number {
    return this.#ready.length - this.#next - (this.#controller.desiredSize ?? 0) * this.#chunkEvents;
  }

  /** More output would not go past the stream's backpressure. */
  get wanted(): boolean {
    return this.roomy || this.#waitingReads > 0;
  }

  /** Takes over the array. With `last`, the stream closes next. */
  deliver(events: Out[], last: boolean): void {
    if (this.#inlet) {
      // Once the last bundle has been unpacked, nothing is on its way that these events could overtake.
      const caughtUp = this.#lastBundle && !this.#lastBundle.events;
      if (!events.length || (caughtUp && this.#inlet.take?.(events))) return;
      this.#chunkEvents = Math.max(this.#chunkEvents, events.length);
      this.#lastBundle = new Bundle(events);
      this.roomy = false;
      this.#controller.enqueue(this.#lastBundle);
      return;
    }
    this.#ready = this.#next < this.#ready.length ? this.#append(events) : events;
    if (this.#ready === events) this.#next = 0;
    // The stream learns of backpressure only from an enqueue, so at least one event goes the long way.
    this.#enqueue(this.#reading && !last ? this.#waitingReads || 1 : Infinity);
  }

  #append(events: Out[]): Out[] {
    if (this.#next > events.length && this.#next * 2 > this.#ready.length) {
      this.#ready = this.#ready.slice(this.#next);
      this.#next = 0;
    }
    for (const event of events) this.#ready.push(event);
    return this.#ready;
  }

  #enqueue(count: number): void {
    for (let left = count; left && this.#next < this.#ready.length; left--) {
      if (this.#waitingReads) this.#waitingReads--;
      this.#drained = this.roomy = false;
      this.#controller.enqueue(this.#take());
    }
  }

  #take(): Out {
    const event = this.#ready[this.#next]!;
    this.#ready[this.#next++] = undefined as Out;
    return event;
  }

  /** The next event, if the array has it. */
  #readReady(): Promise<{ value: Out; done: false }> | undefined {
    if (this.#next >= this.#ready.length) return;
    this.#drained ||= this.#controller.desiredSize === 0;
    return this.#drained ? Promise.resolve({ value: this.#take(), done: false }) : undefined;
  }

  #adopt(reader: ReadableStreamDefaultReader<Out>): ReadableStreamDefaultReader<Out> {
    const { read, cancel, releaseLock } = reader;
    let held = true;
    this.#reading = true;
    reader.read = () => {
      const ready = held && this.#readReady();
      if (ready) return ready;
      if (held && this.#controller.desiredSize === 0) this.#waitingReads++;
      return read.call(reader);
    };
    reader.cancel = (reason) => {
      if (held) this.#ready = [];
      return cancel.call(reader, reason);
    };
    reader.releaseLock = () => {
      releaseLock.call(reader);
      if (!held) return;
      held = this.#reading = false;
      this.#waitingReads = 0;
      if (this.#controller.desiredSize !== null) this.#enqueue(Infinity);
    };
    return reader;
  }

  #iterate(reader: ReadableStreamDefaultReader<Out>, cancels: boolean): AsyncIterableIterator<Out> {
    const done = { value: undefined, done: true } as const;
    let finished = false;
    const finish = () => {
      finished = true;
      reader.releaseLock();
    };
    const read = async () => {
      let result: IteratorResult<Out> = done;
      try {
        if (!finished) result = (await reader.read()) as IteratorResult<Out>;
        return result;
      } finally {
        if (result.done) finish();
      }
    };
    return {
      next: () => (!finished && this.#readReady()) || read(),
      async return(value) {
        const cancelled = !finished && cancels && reader.cancel(value);
        finish();
        await cancelled;
        return { value, done: true };
      },
      [Symbol.asyncIterator]() {
        return this;
      },
    };
  }
}
