import type { Link } from "./link.ts";

/** Several events in one chunk. It passes only between our own stages. */
export class Bundle<Event> {
  readonly events: Event[];

  constructor(events: Event[]) {
    this.events = events;
  }
}

/** The writable sides that can unpack a bundle, and whether each keeps its events from users. */
export const bundleTakers = /* @__PURE__ */ new WeakMap<WritableStream, boolean>();

/**
 * Hands a stage's output to whatever reads it.
 *
 * A stream takes 1 µs to queue a chunk and over 3 µs to pipe one (Node 20), which is more than an audio frame takes to
 * demux. So the readable side, a real stream in every way, gets two short cuts that its consumer cannot tell from the
 * long way: a pipe into another of our stages carries bundles, and a reader takes ready events from an array.
 * Any other consumer (`tee`, a transfer, a pipe to a foreign stream) gets each event through the stream's own queue.
 */
export class Outlet<Out> {
  readonly #controller: TransformStreamDefaultController<Out | Bundle<Out>>;
  #bundling = false;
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
      if (!bundleTakers.has(sink) || options?.preventCancel || readable.locked || sink.locked) return;
      this.#bundling = true;
      link.private = bundleTakers.get(sink)!;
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

  /** Takes over the array. With `last`, the stream closes next. */
  deliver(events: Out[], last: boolean): void {
    if (this.#bundling) {
      this.#chunkEvents = Math.max(this.#chunkEvents, events.length);
      if (events.length) this.#controller.enqueue(new Bundle(events));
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
      this.#drained = false;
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
