import { selectTracks, tsDemux } from "mpegts-streams";
import { encodedVideoChunk, videoDecoderConfig } from "mpegts-streams/web";

const canvas = document.querySelector("canvas");
const output = document.querySelector("output");

let drawn = 0;
const decoder = new VideoDecoder({
  output(picture) {
    Object.assign(canvas, { width: picture.displayWidth, height: picture.displayHeight });
    canvas.getContext("2d").drawImage(picture, 0, 0);
    picture.close();
    output.value = `${++drawn} pictures drawn`;
  },
  error(error) {
    output.value = error.message;
  },
});

const response = await fetch("../sample.m2t");
const events = response.body.pipeThrough(tsDemux()).pipeThrough(selectTracks(({ kind }) => kind === "video"));

let keys = 0;
let due = performance.now();
for await (const event of events) {
  if (event.type !== "frame" || !event.track.codecString) continue;
  if (event.key && !keys++) decoder.configure(videoDecoderConfig(event.track));
  // Decoding starts at a key frame, and leading pictures need what came before theirs.
  if (keys <= (event.leading ? 1 : 0)) continue;
  // Waiting here paces the pictures, and the download with them.
  await new Promise((resolve) => setTimeout(resolve, due - performance.now()));
  due += event.duration / 90;
  decoder.decode(encodedVideoChunk(event));
}
await decoder.flush();
