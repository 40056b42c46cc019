import { MpegError } from "../core/errors.ts";
import type { Link } from "./link.ts";
import { Bundle, inlets, Outlet } from "./outlet.ts";

/** Hands one output to whatever follows. */
export type Emit<Out> = (output: Out) => void;

/** The synchronous state machine inside a stage. */
export interface Core<In> {
  push(input: In): void;
  flush(): void;
}

/** Makes a core that sends its output to `emit`. */
export type CoreFactory<In, Out> = (emit: Emit<Out>, link: Link) => Core<In>;

/** A chunk of bytes, cut anywhere. */
export type ByteChunk = ArrayBufferView | ArrayBuffer;

/** A large chunk is fed in slices, so that the reader can keep up. */
const SLICE_BYTES = 1 << 18;
/** Node's stream queue takes quadratic time to drain once it is several times this long. */
const LONG_QUEUE = 2048;

/** Two cores as one. */
export function chain<In, Middle, Out>(
  first: CoreFactory<In, Middle>,
  second: CoreFactory<Middle, Out>,
): CoreFactory<In, Out> {
  return (emit, link) => {
    const tail = second(emit, link);
    const head = first((middle) => tail.push(middle), link);
    return {
      push: (input) => head.push(input),
      flush() {
        head.flush();
        tail.flush();
      },
    };
  };
}

/** The stream of a core. `feed` pushes one chunk, and calls `deliver` to send on what the core has emitted. */
function stage<Chunk, In, Out>(
  create: CoreFactory<In, Out>,
  feed: (chunk: Chunk, core: Core<In>, deliver: () => Outlet<Out>) => Promise<void> | undefined,
) {
  const link = { private: false };
  // Output waits until the core returns, as the next stage may run inside `deliver`, and both use the kernel.
  let outputs: Out[] = [];
  const core = create((output) => {
    outputs.push(output);
  }, link);
  const deliver = (last = false): Outlet<Out> => {
    const ready = outputs;
    if (ready.length || last) {
      outputs = [];
      outlet.deliver(ready, last);
    }
    return outlet;
  };
  let controller!: TransformStreamDefaultController<Out>;
  const stream = new TransformStream<Chunk, Out>({
    start(given) {
      controller = given;
    },
    transform(chunk) {
      outlet.roomy = true;
      return feed(chunk, core, deliver);
    },
    flush() {
      core.flush();
      deliver(true);
    },
  });
  const outlet = new Outlet(controller, stream.readable, link);
  return { stream, core, deliver, controller, outlet };
}

function feedEvents<In>(events: In[], core: Core<In>, deliver: () => unknown): undefined {
  for (const event of events) core.push(event);
  deliver();
}

/** The stream of a core that takes events. One that `consumes` them lets no user see a frame or its buffer. */
export function eventStage<In, Out>(create: CoreFactory<In, Out>, consumes = false): TransformStream<In, Out> {
  const { stream, core, deliver, controller, outlet } = stage(create, (chunk: In, core, deliver) =>
    feedEvents(unbundle(chunk), core, deliver),
  );
  let failed = false;
  const take = (events: unknown[]): boolean => {
    if (failed || !outlet.wanted) return false;
    try {
      feedEvents(events as In[], core, deliver);
    } catch (error) {
      failed = true;
      controller.error(error);
    }
    return true;
  };
  inlets.set(stream.writable, { consumes, take });
  return stream;
}

/** The stream of a core that takes bytes. The core always gets a plain `Uint8Array`, and must not keep it. */
export function byteStage<Out>(create: CoreFactory<Uint8Array, Out>): TransformStream<ByteChunk, Out> {
  let pass: Emit<Out>;
  const passing: typeof create = (emit, link) => {
    pass = emit;
    return create(emit, link);
  };
  const { stream } = stage(passing, (chunk: ByteChunk, core, deliver) => {
    if (isEvent(chunk)) {
      pass(chunk as Out);
      deliver();
      return;
    }
    const parts = unbundle(chunk).map(toBytes);
    if (parts.length > 1 || parts[0]!.length > SLICE_BYTES) return feedSlices(parts, core, deliver);
    core.push(parts[0]!);
    deliver();
    return;
  });
  inlets.set(stream.writable, { consumes: false });
  return stream;
}

async function feedSlices<Out>(parts: Uint8Array[], core: Core<Uint8Array>, deliver: () => Outlet<Out>): Promise<void> {
  for (const bytes of parts) {
    for (let at = 0; at < bytes.length; at += SLICE_BYTES) {
      core.push(bytes.subarray(at, at + SLICE_BYTES));
      const outlet = deliver();
      // A transformer is not told of reads, so it waits for as long as the queue shrinks.
      for (let before = Infinity; outlet.backlog > LONG_QUEUE && outlet.backlog < before; ) {
        before = outlet.backlog;
        await new Promise((resolve) => setTimeout(resolve));
      }
    }
  }
}

function unbundle<Chunk>(chunk: Chunk): Chunk[] {
  if (!(chunk instanceof Bundle)) return [chunk];
  const { events } = chunk;
  chunk.events = undefined;
  return events!;
}

/** A `Blob` has a type too. */
const isEvent = (chunk: unknown) => !!(chunk as Blob)?.type && !(chunk instanceof Blob);

/** Node's `Buffer` is converted too, because its `slice` does not copy. */
function toBytes(chunk: ByteChunk): Uint8Array {
  if (chunk?.constructor === Uint8Array) return chunk as Uint8Array;
  if (ArrayBuffer.isView(chunk)) return new Uint8Array(chunk.buffer, chunk.byteOffset, chunk.byteLength);
  if (chunk?.byteLength >= 0) return new Uint8Array(chunk);
  throw new MpegError("wrong-format", `expected a chunk of bytes, but got a value of type ${typeof chunk}`);
}
