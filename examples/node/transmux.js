// node examples/node/transmux.js examples/sample.m2t > sample.mp4
import { createReadStream } from "node:fs";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { fmp4Mux, tsDemux } from "mpegts-streams";

const onDiagnostic = ({ code, message }) => console.error(`${code}: ${message}`);

const bytes = Readable.toWeb(createReadStream(process.argv[2]));
await pipeline(bytes.pipeThrough(tsDemux({ onDiagnostic })).pipeThrough(fmp4Mux({ onDiagnostic })), process.stdout);
