/**
 * A stream that takes one value for each read. Cancelling it aborts the signal, because a generator that waits for a
 * quiet source would not return until that speaks again.
 */
export function streamOf<Value>(open: (signal: AbortSignal) => AsyncIterator<Value>): ReadableStream<Value> {
  const cancelled = new AbortController();
  const values = open(cancelled.signal);
  const source: UnderlyingDefaultSource<Value> = {
    async pull(controller) {
      const { done, value } = await values.next();
      if (done) controller.close();
      else controller.enqueue(value);
    },
    cancel(reason) {
      cancelled.abort(reason);
      // The reader has left, so what the generator throws on its way out no longer matters.
      values.return?.().catch(() => {});
    },
  };
  return new ReadableStream(source, { highWaterMark: 0 });
}
