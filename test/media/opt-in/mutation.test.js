// Damage is done to PES payloads, where the codecs' own parsers meet it.
import fc from "fast-check";
import { ALL_FORMATS, BufferSource, Input } from "mediabunny";
import { expect, test } from "vitest";
import { describeTrack } from "../../../src/codecs/tables/description.ts";
import { MpegError } from "../../../src/core/errors.ts";
import { accessUnitSplitter, pesAssembler, psDemux, tsPacketizer } from "../../../src/demux/index.ts";
import { mediabunnyEvents } from "../../../src/mediabunny/index.ts";
import { bytesOf, corpus, generated, sample } from "../../support/media.js";
import { collect, framesOf, ofType, run } from "../../support/streams.js";
import { codecs, toMp4, toTs } from "../../unit/opt-in/helpers.js";

const packetsOf = (bytes) => run(bytes, tsPacketizer(), pesAssembler({ codecs }));
const TONE = "-f lavfi -i sine=r=48000:d=0.1 -ac 2 -sample_fmt s32";

async function av1Packets() {
  const input = new Input({ source: new BufferSource(bytesOf(sample("av1/sample_av1.mp4"))), formats: ALL_FORMATS });
  return packetsOf(await toTs(framesOf(await collect(mediabunnyEvents(input, { codecs })), "video").slice(0, 6)));
}

/** Without the codec, its frames are the payloads. */
async function dvdPackets() {
  const bytes = bytesOf(generated("vob", `${TONE} -c:a pcm_dvd`));
  const payloads = framesOf(await run(bytes, psDemux()));
  const [program] = ofType(await run(bytes, psDemux({ codecs })), "program");
  return [
    program,
    ...payloads.map(({ track, pts, data }) => ({ type: "pes", pid: track.pid, streamId: 0xbd, pts, data })),
  ];
}

const change = fc.record({
  packet: fc.oneof(fc.constant(0), fc.nat(7)),
  at: fc.oneof(fc.nat(8), fc.nat(48), fc.nat(220), fc.integer({ min: 2012, max: 2050 })),
  flip: fc.integer({ min: 1, max: 255 }),
  fault: fc.constantFrom(undefined, undefined, undefined, "truncated", "afterLoss", "discontinuity"),
});

const unlessMpegError = (error) => expect(error).toBeInstanceOf(MpegError);

test.each([
  ["av1", av1Packets],
  ["vvc", () => packetsOf(bytesOf(corpus("tsduck-test-148.ts")))],
  ["dts", () => packetsOf(bytesOf(sample("dts/sample_dts_hd_ma.ts")))],
  ["pcm", () => packetsOf(bytesOf(generated("m2ts", `${TONE} -c:a pcm_bluray`)))],
  ["pcm", dvdPackets],
])("damaged %s gives only diagnostics and MpegError", async (codec, make) => {
  const events = await make();
  const [program] = ofType(events, "program");
  let framed = 0;
  const property = fc.asyncProperty(fc.array(change, { minLength: 1, maxLength: 4 }), async (changes) => {
    const packets = structuredClone(ofType(events, "pes").slice(0, 8));
    for (const { packet, at, flip, fault } of changes) {
      const pes = packets[packet % packets.length];
      pes.data[at] ^= flip;
      if (fault) pes[fault] = true;
      if (fault === "truncated") pes.data = pes.data.subarray(0, at);
    }
    const frames = framesOf(await run([program, ...packets], accessUnitSplitter({ keepDamaged: true })));
    framed += frames.some(({ track }) => track.codec === codec && track.codecString);
    for (const frame of frames) {
      expect([frame.pts, frame.dts, frame.duration].every(Number.isFinite)).toBe(true);
      describeTrack(frame);
    }
    await toMp4(frames).catch(unlessMpegError);
    await toTs(frames).catch(unlessMpegError);
  });
  const numRuns = +(process.env.FUZZ_RUNS ?? 60);
  await fc.assert(property, { seed: 1, numRuns });
  expect(framed).toBeGreaterThan(numRuns / 3);
});
