// node examples/metadata/print.js recording.ts
import { openAsBlob } from "node:fs";
import { captionData, id3Tags, tsDemux } from "mpegts-streams";
import { captionDecoder, id3Text } from "./decode.js";

const bytes = (await openAsBlob(process.argv[2])).stream();
const captionText = captionDecoder();

for await (const event of bytes.pipeThrough(tsDemux()).pipeThrough(id3Tags()).pipeThrough(captionData())) {
  const text = event.type === "id3" ? id3Text(event) : event.type === "caption" && captionText(event);
  // JSON escapes the control characters that a stream could send to the terminal.
  if (text) console.log((event.pts / 90_000).toFixed(2), event.type, JSON.stringify(text));
}
