/**
 * A stream of what an async generator yields, one value for each read. `produce` gets a signal that aborts when the
 * stream is cancelled, or when `signal` aborts, which errors the stream. The generator's `finally` blocks then run.
 */
export function pullStream<Value>(
  produce: (signal: AbortSignal) => AsyncIterator<Value>,
  signal?: AbortSignal,
): ReadableStream<Value> {
  const stopped = new AbortController();
  const values = produce(stopped.signal);
  let controller: ReadableStreamDefaultController<Value>;
  const forget = () => signal?.removeEventListener("abort", abort);
  function stop(reason: unknown): void {
    forget();
    stopped.abort(reason);
    // This is not awaited, as a generator that waits for a quiet input would not return until more of it came.
    values.return?.().catch(() => {});
  }
  function abort(): void {
    controller.error(signal!.reason);
    stop(signal!.reason);
  }
  const source: UnderlyingDefaultSource<Value> = {
    start(given) {
      controller = given;
      if (signal?.aborted) abort();
      else signal?.addEventListener("abort", abort);
    },
    async pull() {
      try {
        const { done, value } = await values.next();
        if (stopped.signal.aborted) return;
        if (!done) return controller.enqueue(value);
        controller.close();
      } catch (error) {
        controller.error(error);
      }
      forget();
    },
    cancel: stop,
  };
  return new ReadableStream(source, { highWaterMark: 0 });
}
