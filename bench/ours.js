// Each contender takes the input and a chunk size, and gives the frames that it produced, or the stream that it wrote.
import * as library from "mpegts-streams";
import { drain, samplesIn, streamOf } from "./feed.js";

const countFrame = (event) => +(event.type === "frame");

const through = (bytes, size, ...stages) =>
  stages.reduce((readable, stage) => readable.pipeThrough(stage()), streamOf(bytes, size));

export const demux = (bytes, size) => drain(through(bytes, size, library.tsDemux), countFrame);

export const byHand = (bytes, size) =>
  drain(through(bytes, size, library.tsPacketizer, library.pesAssembler, library.accessUnitSplitter), countFrame);

export const transmux = (bytes, size) => drain(through(bytes, size, library.tsDemux, library.fmp4Mux), samplesIn);

export async function remux(bytes, size) {
  const chunks = [];
  await drain(through(bytes, size, library.tsDemux, library.tsMux), (chunk) => chunks.push(chunk));
  return chunks;
}
