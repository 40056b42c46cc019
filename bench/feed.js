/** The bytes as views of `size` bytes. */
export function* chunksOf(bytes, size) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

/** A real stream of those views. */
export function streamOf(bytes, size) {
  let at = 0;
  return new ReadableStream({
    pull(controller) {
      controller.enqueue(bytes.subarray(at, at + size));
      at += size;
      if (at >= bytes.length) controller.close();
    },
  });
}

/** Reads a stream to its end, and sums `count` over its chunks. */
export async function drain(readable, count) {
  const reader = readable.getReader();
  let sum = 0;
  for (let next = await reader.read(); !next.done; next = await reader.read()) sum += count(next.value);
  return sum;
}

/** The samples that the `trun` boxes in these whole boxes list. */
export function samplesIn(bytes, start = 0, end = bytes.length) {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let samples = 0;
  for (let at = start; at + 8 <= end; at += Math.max(8, view.getUint32(at))) {
    const type = String.fromCharCode(bytes[at + 4], bytes[at + 5], bytes[at + 6], bytes[at + 7]);
    if (type === "moof" || type === "traf") samples += samplesIn(bytes, at + 8, at + view.getUint32(at));
    if (type === "trun") samples += view.getUint32(at + 12);
  }
  return samples;
}
