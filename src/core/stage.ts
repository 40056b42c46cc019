import { MpegError } from "./errors.ts";

/** Hands one output to whatever follows. */
export type Emit<Out> = (output: Out) => void;

/** The synchronous state machine inside a stage. */
export interface Core<In> {
  push(input: In): void;
  flush(): void;
}

/** Makes a core that sends its output to `emit`. */
export type CoreFactory<In, Out> = (emit: Emit<Out>) => Core<In>;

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
  return (emit) => {
    const tail = second(emit);
    const head = first((middle) => tail.push(middle));
    return {
      push: (input) => head.push(input),
      flush() {
        head.flush();
        tail.flush();
      },
    };
  };
}

/** A core and its output. Output waits until the core returns, as the next stage may run inside `enqueue`. */
function driver<In, Out>(create: CoreFactory<In, Out>) {
  let outputs: Out[] = [];
  const core = create((output) => {
    outputs.push(output);
  });
  const deliver = (controller: TransformStreamDefaultController<Out>) => {
    if (!outputs.length) return;
    const ready = outputs;
    outputs = [];
    for (const output of ready) controller.enqueue(output);
  };
  return {
    transform(input: In, controller: TransformStreamDefaultController<Out>) {
      core.push(input);
      deliver(controller);
    },
    flush(controller: TransformStreamDefaultController<Out>) {
      core.flush();
      deliver(controller);
    },
  };
}

/** The stream of a core that takes events. */
export function eventStage<In, Out>(create: CoreFactory<In, Out>): TransformStream<In, Out> {
  return new TransformStream(driver(create));
}

/** The stream of a core that takes bytes. The core always gets a plain `Uint8Array`, and must not keep it. */
export function byteStage<Out>(create: CoreFactory<Uint8Array, Out>): TransformStream<ByteChunk, Out> {
  const { transform, flush } = driver(create);

  async function transformSlices(bytes: Uint8Array, controller: TransformStreamDefaultController<Out>) {
    const queued = () => -(controller.desiredSize ?? 0);
    for (let at = 0; at < bytes.length; at += SLICE_BYTES) {
      // A transformer is not told of reads, so it waits for as long as the queue shrinks.
      for (let before = Infinity; queued() > LONG_QUEUE && queued() < before; ) {
        before = queued();
        await new Promise((resolve) => setTimeout(resolve));
      }
      transform(bytes.subarray(at, at + SLICE_BYTES), controller);
    }
  }

  return new TransformStream({
    transform(chunk, controller) {
      const bytes = toBytes(chunk);
      return bytes.length > SLICE_BYTES ? transformSlices(bytes, controller) : transform(bytes, controller);
    },
    flush,
  });
}

/** Node's `Buffer` is converted too, because its `slice` does not copy. */
function toBytes(chunk: ByteChunk): Uint8Array {
  if (chunk?.constructor === Uint8Array) return chunk as Uint8Array;
  if (ArrayBuffer.isView(chunk)) return new Uint8Array(chunk.buffer, chunk.byteOffset, chunk.byteLength);
  if (chunk?.byteLength >= 0) return new Uint8Array(chunk);
  throw new MpegError("wrong-format", `expected a chunk of bytes, but got a value of type ${typeof chunk}`);
}
