// One fuzz case per seed. The only outcomes allowed are sane events, diagnostics and MpegError.
import assert from "node:assert/strict";
import fc from "fast-check";
import * as library from "../../src/index.ts";
import * as syntax from "../../src/syntax/index.ts";
import { cut, streamOf } from "../support/streams.js";
import { Mutator } from "./mutate.js";
import { AF_DESCRIPTORS, DESCRIPTORS } from "./seeds.js";

const { tsDemux, psDemux, esDemux, fmp4Mux, tsMux, psMux } = library;
/** Inputs are about 50 kB. Null and PCR packets fill gaps, but never hours. */
const MAX_OUTPUT_BYTES = 64e6;

function check(output) {
  for (const field of ["pts", "dts", "duration", "time"]) {
    if (output[field] !== undefined)
      assert(Number.isFinite(output[field]), `${output.type}.${field} is ${output[field]}`);
  }
  if (output.type === "frame") assert(output.duration >= 0, "a negative duration");
}

async function drain(bytes, mutator, stages, onOutput) {
  let size = 0;
  const source = streamOf(cut(bytes, mutator.pick([1316, 65536, 4000])));
  try {
    for await (const output of stages.reduce((readable, stage) => readable.pipeThrough(stage), source)) {
      check(output);
      onOutput?.(output);
      size += output.length ?? output.data?.length ?? 0;
      assert(size < MAX_OUTPUT_BYTES, "runaway output");
    }
  } catch (error) {
    if (!(error instanceof library.MpegError)) throw error;
  }
}

const ends = [
  () => [fmp4Mux()],
  () => [library.fmp4Segmenter({ fragmentDuration: 0 })],
  () => [tsMux()],
  () => [library.pesPacketizer(), tsMux({ bitrate: 1e6 })],
  () => [psMux()],
  () => [library.id3Tags(), library.klvPackets(), library.scte35Cues(), library.captionData()],
  () => [library.splitTemporalLayers(), library.mergeTemporalLayers({ maxTemporalId: 0 })],
];

async function verify(bytes, mutator, stage) {
  const events = [];
  await drain(bytes, mutator, [stage({ levels: true })], (event) => events.push(event));
  if (events.at(-1)?.type === "summary") assert(!/NaN/.test(library.verificationReport(events)), "NaN in the report");
}

const targets = {
  async demux(seeds, mutator) {
    const stage = tsDemux({ keepDamaged: mutator.chance(3), serviceInformation: true });
    await drain(mutator.transportStream(mutator.pick(seeds.parts)), mutator, [stage, ...mutator.pick(ends)()]);
  },
  async clock(seeds, mutator) {
    const clock = library.temiClock();
    await drain(mutator.transportStream(mutator.pick(seeds.parts)), mutator, [tsDemux()], (event) => {
      clock.push(event);
      const time = event.pts && clock.timeAt(event.pts);
      if (time) clock.ptsAt(time);
    });
  },
  pes: (seeds, mutator) =>
    drain(mutator.transportStream(mutator.pick(seeds.parts)), mutator, [
      library.tsPacketizer(),
      library.pesAssembler(),
      tsMux(),
    ]),
  tsVerify: (seeds, mutator) => verify(mutator.transportStream(mutator.pick(seeds.parts)), mutator, library.tsVerify),
  async openTs(seeds, mutator) {
    try {
      const file = await library.openTs(new Blob([mutator.transportStream(mutator.pick(seeds.parts))]));
      assert(file.duration >= 0 && file.duration < Infinity, `a duration of ${file.duration}`);
      await new Response(file.streamFrom(file.duration / 2)).arrayBuffer();
    } catch (error) {
      if (!(error instanceof library.MpegError)) throw error;
    }
  },
  psDemux: (seeds, mutator) =>
    drain(mutator.bytes(mutator.pick(seeds.programStreams), 1 + mutator.below(30)), mutator, [
      psDemux(),
      ...mutator.pick(ends)(),
    ]),
  psVerify: (seeds, mutator) =>
    verify(mutator.bytes(mutator.pick(seeds.programStreams), 1 + mutator.below(30)), mutator, library.psVerify),
  esDemux: (seeds, mutator) =>
    drain(mutator.bytes(mutator.pick(seeds.raw), 1 + mutator.below(20)), mutator, [esDemux(), ...mutator.pick(ends)()]),
  syntax(seeds, mutator) {
    const parsers = Object.values(syntax).filter(({ name }) => /^parse(?!Descriptor$|Timecode)/.test(name));
    for (const { tag, data } of [...mutator.descriptors(DESCRIPTORS), ...mutator.descriptors(AF_DESCRIPTORS)]) {
      syntax.parseDescriptor({ tag, data });
      syntax.descriptorName({ tag, data });
      for (const parse of parsers) parse(data);
    }
    for (const parse of parsers)
      parse(mutator.bytes(mutator.pick(seeds.programStreams).subarray(mutator.pick([0, 14]), 300)));
  },
};

export const TARGETS = Object.keys(targets);

/** Throws if the case ends in anything that is not allowed. */
export async function fuzzCase(seeds, target, seed) {
  const [generator] = fc.sample(fc.gen(), { seed, numRuns: 1 });
  const block = fc.noBias(fc.uint32Array({ minLength: 512, maxLength: 512 }));
  let numbers = [];
  const below = (limit) => {
    if (!numbers.length) numbers = [...generator(() => block)];
    return numbers.pop() % Math.max(1, limit);
  };
  await targets[target](seeds, new Mutator(below));
}
