import { readFileSync } from "node:fs";
import { openHls } from "mpegts-streams/hls";
import { ROOT, site } from "../../support/hls.js";
import { collect, framesOf, listening } from "../../support/streams.js";
import { demux } from "../../support/wrap.js";

const sample = new Uint8Array(readFileSync(new URL("../../../examples/sample.m2t", import.meta.url)));

/** The sample's frames in decoding order, and in six parts of one second that each start at a key frame. */
export const frames = (await demux(sample)).frames.sort((a, b) => a.dts - b.dts);
const keys = framesOf(frames, "video").filter(({ key }) => key);
export const parts = keys.map((key, index) =>
  frames.filter(({ dts }) => (!index || dts >= key.dts) && !(dts >= keys[index + 1]?.dts)),
);
export const PART_SECONDS = (keys[1].pts - keys[0].pts) / 90_000;

/** Files named `0.ts`, `1.ts` and so on, made of the parts. */
export const filesOf = (make, name = (index) => `${index}.ts`) =>
  Object.fromEntries(parts.map((part, index) => [name(index), make(part, index)]));

/** What `openHls` makes of `index.m3u8` among these files. */
export async function read(files, given, from) {
  const { fetch, requests } = site(files);
  const { options, codes, seen } = listening({ fetch, ...given });
  const show = await openHls(`${ROOT}index.m3u8`, options);
  const events = await collect(show.events(from));
  return { show, events, frames: framesOf(events), codes: codes(), seen, requests };
}
