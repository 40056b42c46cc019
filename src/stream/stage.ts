import { MpegError } from "../core/errors.ts";
import type { CoreFactory } from "./core.ts";
import { Pump } from "./pump.ts";

export { type Core, type CoreFactory, chain, type Emit } from "./core.ts";

/** A chunk of bytes, cut anywhere. */
export type ByteChunk = ArrayBufferView | ArrayBuffer;

/** A large chunk is fed in slices, so that the stage can wait for its reader between them. */
const SLICE_BYTES = 1 << 18;

/** Our stages, so that a pipe from one into another is recognised. */
const stages = /* @__PURE__ */ new WeakMap<object, { pump: Pump<unknown, unknown>; consumes: boolean }>();

/** The stream of a core that takes events. One that `consumes` them lets no user see a frame or its buffer. */
export function eventStage<In, Out>(create: CoreFactory<In, Out>, consumes = false): TransformStream<In, Out> {
  return stageOf(new Pump(create, refuseBytes), consumes);
}

/**
 * The stream of a core that takes bytes. The core always gets a plain `Uint8Array`, and must not keep it. Events among
 * the bytes are passed on.
 */
export function byteStage<Out>(create: CoreFactory<Uint8Array, Out>): TransformStream<ByteChunk, Out> {
  return stageOf(new Pump(sliced(create)), false);
}

/** A `TransformStream` whose `readable` and `writable` are the pump's. */
function stageOf<In, Out>(pump: Pump<In, Out>, consumes: boolean): TransformStream<In, Out> {
  const stage: TransformStream<In, Out> = new TransformStream(relay(() => stage));
  // These are a polyfill's classes if `TransformStream` is.
  const Readable = stage.readable.constructor as typeof ReadableStream;
  const Writable = stage.writable.constructor as typeof WritableStream;
  const writable = new Writable(pump.sink);
  const readable = new Readable(pump.source, { highWaterMark: 0 });
  function pipeThrough(this: ReadableStream, pair: ReadableWritablePair, options?: StreamPipeOptions) {
    const result = Readable.prototype.pipeThrough.call(this, pair, options);
    // With options, a pipe can stop between any two chunks and leave the rest to another reader.
    const next = this === readable && !options && stages.get(pair);
    if (next) pump.pipedInto(next.pump as Pump<Out, unknown>, next.consumes);
    return result;
  }
  Object.defineProperty(readable, "pipeThrough", { value: pipeThrough, writable: true, configurable: true });
  stages.set(stage, { pump: pump as Pump<unknown, unknown>, consumes });
  return Object.defineProperties(stage, { readable: { value: readable }, writable: { value: writable } });
}

/** A transfer by `postMessage` takes the two sides that a `TransformStream` was made with. This joins them to ours. */
function relay<In, Out>(stage: () => TransformStream<In, Out>): Transformer<In, Out> {
  let writer: WritableStreamDefaultWriter<In> | undefined;
  let copied: Promise<void>;
  async function copy(controller: TransformStreamDefaultController<Out>): Promise<void> {
    const reader = stage().readable.getReader();
    for (let read = await reader.read(); !read.done; read = await reader.read()) controller.enqueue(read.value);
  }
  function open(controller: TransformStreamDefaultController<Out>): WritableStreamDefaultWriter<In> {
    writer ??= stage().writable.getWriter();
    copied ??= copy(controller).catch((error) => controller.error(error));
    return writer;
  }
  return {
    transform: (chunk, controller) => open(controller).write(chunk),
    async flush(controller) {
      await open(controller).close();
      await copied;
    },
  };
}

function sliced<Out>(create: CoreFactory<Uint8Array, Out>): CoreFactory<ByteChunk, Out> {
  return (emit, link) => {
    const core = create(emit, link);
    let rest: Uint8Array | undefined;
    let busy = false;
    function pushSlice(bytes: Uint8Array): void {
      rest = bytes.length > SLICE_BYTES ? bytes.subarray(SLICE_BYTES) : undefined;
      core.push(rest ? bytes.subarray(0, SLICE_BYTES) : bytes);
      busy = !!core.resume;
    }
    return {
      push(chunk) {
        if (isEvent(chunk)) emit(chunk as Out);
        else pushSlice(toBytes(chunk));
      },
      flush() {
        rest = undefined;
        core.flush();
        busy = !!core.resume;
      },
      resume() {
        if (busy) busy = core.resume!();
        else if (rest) pushSlice(rest);
        return busy || (!!rest && !link.ended);
      },
    };
  };
}

function refuseBytes(input: unknown): void {
  if (!(ArrayBuffer.isView(input) || input instanceof ArrayBuffer)) return;
  throw new MpegError("invalid-event", "expected events, but got bytes: a demuxer such as tsDemux() is missing");
}

/** Events have a `type`. So has a `Blob`, which is refused as bytes rather than passed on. */
export const isEvent = (chunk: unknown): boolean => !!(chunk as Blob)?.type && !(chunk instanceof Blob);

/** Node's `Buffer` is converted too, because its `slice` does not copy. */
export function toBytes(chunk: ByteChunk): Uint8Array {
  if (chunk?.constructor === Uint8Array) return chunk as Uint8Array;
  if (ArrayBuffer.isView(chunk)) return new Uint8Array(chunk.buffer, chunk.byteOffset, chunk.byteLength);
  if (chunk?.byteLength >= 0) return new Uint8Array(chunk);
  throw new MpegError("wrong-format", `expected a chunk of bytes, but got a value of type ${typeof chunk}`);
}
