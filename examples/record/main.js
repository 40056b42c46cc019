import { hlsMux, openHls } from "mpegts-streams/hls";
import { mseSink } from "mpegts-streams/web";

const RATE = 30;
const [canvas, video, button, output, link] = ["canvas", "video", "button", "output", "#save"].map((name) =>
  document.querySelector(name),
);
const { width, height } = canvas;

function draw(index) {
  const context = canvas.getContext("2d");
  context.fillStyle = `hsl(${index * 4} 100% 50%)`;
  context.fillRect(0, 0, width, height);
  Object.assign(context, { fillStyle: "black", font: "96px sans-serif", textAlign: "center" });
  context.fillText(index, width / 2, height / 2 + 32);
}

async function encode(events) {
  let track;
  const encoder = new VideoEncoder({
    output(chunk, { decoderConfig }) {
      if (decoderConfig) track = { id: 1, kind: "video", codec: "avc", description: decoderConfig.description };
      const data = new Uint8Array(chunk.byteLength);
      chunk.copyTo(data);
      events.enqueue({
        type: "frame",
        track,
        pts: Math.round(chunk.timestamp * 0.09),
        key: chunk.type === "key",
        data,
      });
    },
    error: (error) => events.error(error),
  });
  encoder.configure({ codec: "avc1.42001f", width, height, bitrate: 1_000_000, framerate: RATE });
  for (let index = 0; index < 3 * RATE; index++) {
    draw(index);
    const frame = new VideoFrame(canvas, { timestamp: (index * 1e6) / RATE });
    encoder.encode(frame, { keyFrame: index % RATE === 0 });
    frame.close();
    await new Promise((resolve) => setTimeout(resolve, 1000 / RATE));
  }
  await encoder.flush();
  encoder.close();
  events.close();
}

button.onclick = async () => {
  button.disabled = true;
  try {
    // A real recorder would upload each file here, and with `live: true` viewers could watch meanwhile.
    const files = new Map();
    const outputs = new ReadableStream({ start: encode }).pipeThrough(hlsMux({ segmentDuration: 1 }));
    await outputs.pipeTo(new WritableStream({ write: ({ name, data }) => files.set(name, data) }));

    const show = await openHls("index.m3u8", { fetch: async (url) => new Response(files.get(url.split("/").at(-1))) });
    await show.events().pipeTo(mseSink(video));

    // Joined, the segments are one transport stream.
    files.delete("index.m3u8");
    const file = new Blob([...files.values()], { type: "video/mp2t" });
    URL.revokeObjectURL(link.href);
    Object.assign(link, { href: URL.createObjectURL(file), hidden: false });
    output.value = `Recorded ${files.size} segments, of ${file.size} bytes.`;
  } catch (error) {
    output.value = `Cannot record: ${error.message}`;
  }
  button.disabled = false;
};

draw(0);
