import { concat } from "../../../src/bytes/bytes.ts";
import * as all from "../../../src/codecs/index.ts";
import { psDemux, tsDemux } from "../../../src/demux/index.ts";
import { fmp4Mux } from "../../../src/mp4/index.ts";
import { tsMux } from "../../../src/mux/index.ts";
import { listening, run, runToBytes } from "../../support/streams.js";

export const codecs = Object.values(all);

/** The events of a transport or program stream with every opt-in codec, and the codes of its diagnostics. */
export async function demux(bytes, more) {
  const { options, codes } = listening({ codecs, ...more });
  const isProgramStream = bytes[2] === 1 && bytes[3] === 0xba;
  const events = await run(bytes, (isProgramStream ? psDemux : tsDemux)(options));
  return Object.assign(events, { codes: codes() });
}

export const toTs = (events) => runToBytes(events, tsMux());

export const toMp4 = (events) => runToBytes(events, fmp4Mux());

export const dataOf = (frames) => Buffer.from(concat(frames.map(({ data }) => data)));

/** What must survive a remux of frames, with times counted from the first. */
export const essence = (frames) =>
  frames.map(({ pts, key, data }) => [pts - frames[0].pts, key, Buffer.from(data).toString("base64")]);
