// hevc-layers.m2t is two seconds of FFmpeg's testsrc2 at 64x64 and 25 Hz, through x265 with
// temporal-layers=1:bframes=3:b-adapt=0:keyint=24:info=0.
import { concat } from "../../../src/bytes/bytes.ts";
import { tsDemux } from "../../../src/index.ts";
import { run } from "../../support/streams.js";
import { fixture, unitsOf, Wrapper } from "../../support/wrap.js";

export const twoLayers = () => run(fixture("hevc-layers"), tsDemux());

const headerAt = (unit) => unit.indexOf(1) + 1;
export const typeOf = (unit) => unit[headerAt(unit)] >> 1;

/** A transport stream of these events, with a PES packet for each frame. */
export function wrapEvents(events) {
  const wrapper = new Wrapper();
  let version = 0;
  for (const event of events) {
    if (event.type === "program") wrapper.tables(event.program.streams, { version: version++ });
    if (event.type === "frame") wrapper.frame(event);
  }
  return wrapper.bytes;
}

/** Applies `edit` to a NAL unit's payload as a text of bits. */
function editBits(unit, edit) {
  const start = headerAt(unit) + 2;
  const raw = Buffer.from(unit.subarray(start)).toString("latin1").replaceAll("\0\0\x03", "\0\0");
  const bits = edit([...raw].map((byte) => byte.charCodeAt(0).toString(2).padStart(8, "0")).join("")).replace(
    /0+$/,
    "",
  );
  const bytes = [];
  for (const byte of bits.match(/.{1,8}/g).map((text) => Number.parseInt(text.padEnd(8, "0"), 2))) {
    if (byte < 4 && bytes.at(-1) === 0 && bytes.at(-2) === 0) bytes.push(3);
    bytes.push(byte);
  }
  return concat([unit.subarray(0, start), bytes]);
}

function skipCodes(bits, from, count) {
  let at = from;
  for (let left = count; left; left--) at += 2 * (bits.indexOf("1", at) - at) + 1;
  return at;
}

/** Declares a third sub-layer in a VPS or SPS, and gives sub-layer 0 the level_idc 29 (H.265 7.3.2, 7.3.3). */
function addSubLayer(bits, isSps) {
  const [count, profile] = isSps ? [4, 8] : [12, 32];
  const flags = profile + 96;
  let at = flags + 16;
  if (isSps) {
    at = skipCodes(bits, at, 4);
    at = skipCodes(bits, at + 1, bits[at] === "1" ? 7 : 3);
  }
  const limits = bits[at] === "1" ? bits.slice(at + 1, skipCodes(bits, at + 1, 3)) : "";
  const head = `${bits.slice(0, count)}010${bits.slice(count + 3, flags)}0100000000000000${"00011101"}`;
  return head + bits.slice(flags + 16, at + 1) + limits + bits.slice(at + 1);
}

/** x265 stops at two layers. This puts its referenced B pictures in sub-layer 1, and the others in 2. */
export async function threeLayers() {
  let latest = -Infinity;
  const events = (await twoLayers()).map((event) => {
    if (event.type !== "frame") return event;
    const temporalId = event.temporalId ? 2 : event.pts < latest ? 1 : 0;
    latest = Math.max(latest, event.pts);
    const units = unitsOf(event.data).map((unit) => {
      const type = typeOf(unit);
      if (type === 32 || type === 33) return editBits(unit, (bits) => addSubLayer(bits, type === 33));
      const edited = unit.slice();
      if (type < 32 || type === 35) edited[headerAt(unit) + 1] = temporalId + 1;
      return edited;
    });
    return { ...event, data: concat(units) };
  });
  return run(wrapEvents(events), tsDemux());
}
