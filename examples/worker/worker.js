import { tsDemux } from "mpegts-streams";

// Backpressure, errors and cancellation all cross the boundary with the streams.
self.onmessage = ({ data: bytes }) => {
  const events = bytes.pipeThrough(tsDemux());
  self.postMessage(events, [events]);
};
