// node examples/hls/relay.js URL FOLDER
// Turns a live HTTP or WebSocket stream into a live playlist in a folder that any web server can serve.
import { mkdir, rename, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { openLive, tsDemux } from "mpegts-streams";
import { hlsMux } from "mpegts-streams/hls";

const [url, folder] = process.argv.slice(2);
const onDiagnostic = ({ message }) => console.warn(message);
const outputs = openLive(url, { onDiagnostic })
  .pipeThrough(tsDemux({ onDiagnostic }))
  .pipeThrough(hlsMux({ live: true, segmentDuration: 2 }));

await mkdir(folder, { recursive: true });
for await (const { type, name, data } of outputs) {
  const path = join(folder, name);
  if (type === "delete") await rm(path);
  else {
    // Renaming is atomic, so a viewer never gets half a file.
    await writeFile(`${path}.part`, data);
    await rename(`${path}.part`, path);
  }
}
