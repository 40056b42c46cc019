import { tsDemux } from "mpegts-streams";

let reader;

// The first message brings the bytes. Each message asks for one event, which keeps backpressure across the boundary.
self.onmessage = async ({ data: bytes }) => {
  // Without `transferable`, frames from one PES packet share a buffer, and transferring one would empty the others.
  reader ??= bytes.pipeThrough(tsDemux({ transferable: true })).getReader();
  try {
    const { value: event } = await reader.read();
    self.postMessage({ event }, event?.type === "frame" ? [event.data.buffer] : []);
  } catch (error) {
    self.postMessage({ error });
  }
};
