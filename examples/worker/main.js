import { mseSink } from "mpegts-streams/web";

const { body } = await fetch("../sample.m2t");
const worker = new Worker(new URL("worker.js", import.meta.url), { type: "module" });

const events = new ReadableStream(
  {
    async pull(controller) {
      // The stream is locked once it has been transferred.
      if (body.locked) worker.postMessage(null);
      else worker.postMessage(body, [body]);
      const { data } = await new Promise((resolve) => worker.addEventListener("message", resolve, { once: true }));
      if (data.error) controller.error(data.error);
      else if (data.event) controller.enqueue(data.event);
      else controller.close();
    },
    cancel: () => worker.terminate(),
  },
  { highWaterMark: 64 },
);

await events.pipeTo(mseSink(document.querySelector("video")));
