// node examples/node/custom-stage.js examples/sample.m2t > time-lapse.m2t
import { openAsBlob } from "node:fs";
import { pipeline } from "node:stream/promises";
import { accessUnitSplitter, pesAssembler, selectTracks, tsMux, tsPacketizer } from "mpegts-streams";

/** Keeps only the key frames and shows `rate` of them a second: a time lapse, with no decoding. */
function timeLapse(rate) {
  const duration = 90_000 / rate;
  let pts = 0;
  return new TransformStream({
    transform(event, controller) {
      // A stage passes on the events that it has no use for.
      if (event.type !== "frame") return controller.enqueue(event);
      if (!event.key) return;
      controller.enqueue({ type: "frame", track: event.track, pts, duration, key: true, data: event.data });
      pts += duration;
    },
  });
}

const bytes = (await openAsBlob(process.argv[2]))
  .stream()
  .pipeThrough(tsPacketizer())
  .pipeThrough(pesAssembler())
  .pipeThrough(accessUnitSplitter())
  .pipeThrough(selectTracks(({ kind }) => kind === "video"))
  .pipeThrough(timeLapse(5))
  .pipeThrough(tsMux());
await pipeline(bytes, process.stdout);
