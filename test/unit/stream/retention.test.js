import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { expect, test } from "vitest";
import {
  accessUnitSplitter,
  fmp4Mux,
  fmp4Segmenter,
  pesAssembler,
  tsDemux,
  tsMux,
  tsPacketizer,
} from "../../../src/index.ts";
import { run } from "../../support/streams.js";
import { fixture } from "../../support/wrap.js";

setFlagsFromString("--expose-gc");
const collectGarbage = runInNewContext("gc");

/** Runs the stages to their end, and gives weak references to all that was the user's. */
async function finish(stages) {
  const options = { onDiagnostic() {}, onSegment() {}, segmentDuration: 1, lowDelay: true };
  const streams = stages.map((stage) => stage(options));
  const output = await run(fixture("avc-aac"), ...streams);
  const theirs = [
    options,
    options.onDiagnostic,
    options.onSegment,
    output.at(-1),
    ...streams.map((each) => each.readable),
  ];
  return theirs.map((each) => new WeakRef(each));
}

test.each([
  ["tsDemux", [tsDemux]],
  ["the three stages", [tsPacketizer, pesAssembler, accessUnitSplitter]],
  ["fmp4Mux", [tsDemux, fmp4Mux]],
  ["fmp4Segmenter", [tsDemux, fmp4Segmenter]],
  ["tsMux", [tsDemux, tsMux]],
])("after %s has finished, nothing holds its stream, options or callbacks", async (_, stages) => {
  const references = await finish(stages);
  await new Promise((resolve) => setTimeout(resolve));
  collectGarbage();
  expect(references.map((reference) => !!reference.deref())).toEqual(references.map(() => false));
});

test.each([
  ["frozen", Object.freeze],
  ["inherited", Object.create],
])("options may be %s", async (_, make) => {
  const codes = [];
  const options = make({ onDiagnostic: ({ code }) => codes.push(code) });
  await run(fixture("avc-aac").subarray(0, 188 * 100 + 50), tsDemux(options));
  expect(codes).toContain("truncated-input");
});

test("options may be an instance whose methods and getters use private fields", async () => {
  class Listener {
    #codes = [];
    #strict = false;
    get strict() {
      return this.#strict;
    }
    get codes() {
      return this.#codes;
    }
    onDiagnostic({ code }) {
      this.#codes.push(code);
    }
  }
  const listener = new Listener();
  await run(fixture("avc-aac").subarray(0, 188 * 100 + 50), tsDemux(listener));
  expect(listener.codes).toContain("truncated-input");
});

test("no frame's bytes outlive the stream that made them", async () => {
  const demux = async () => {
    const frames = (await run(fixture("avc-aac"), tsDemux())).filter(({ type }) => type === "frame");
    return frames.map(({ data }) => new WeakRef(data.buffer));
  };
  const buffers = await demux();
  await new Promise((resolve) => setTimeout(resolve));
  collectGarbage();
  expect(buffers.length).toBeGreaterThan(50);
  expect(buffers.filter((buffer) => buffer.deref())).toHaveLength(0);
});
