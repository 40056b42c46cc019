import { expect, test } from "vitest";
import { vvc } from "../../../src/codecs/index.ts";
import { describeTrack } from "../../../src/codecs/tables/description.ts";
import { esDemux, pesAssembler, tsPacketizer } from "../../../src/demux/index.ts";
import { bytesOf, corpus, sample } from "../../support/media.js";
import { parseMp4 } from "../../support/mp4-box.js";
import { framesOf, listening, ofType, run, toHex } from "../../support/streams.js";
import { codecs, dataOf, demux, essence, toMp4, toTs } from "../../unit/opt-in/helpers.js";

/** What mp4box reads: the sample entry, its record as bytes, and the samples with times in 90 kHz ticks. */
function readMp4(bytes) {
  const [{ trak }] = parseMp4(bytes).tracks;
  const [entry] = trak.mdia.minf.stbl.stsd.entries;
  const samples = trak.samples.map(({ offset, size, cts, dts, timescale, is_sync: key }) => {
    return {
      pts: (cts * 90000) / timescale,
      dts: (dts * 90000) / timescale,
      key,
      data: bytes.slice(offset, offset + size),
    };
  });
  const { start, size } = entry.vvcC;
  return { entry, record: bytes.slice(start + 12, start + size), samples };
}

const original = () => readMp4(bytesOf(sample("vvc/vvc_400kbps_2s.mp4")));
const shownAt = (frames) => frames.map(({ pts }) => pts - frames[0].pts);

async function originalAsTs() {
  const { record, samples } = original();
  const track = { id: 1, kind: "video", codec: vvc.codec, description: record };
  // The file has negative composition offsets.
  const delay = Math.max(...samples.map(({ pts, dts }) => dts - pts));
  return toTs(samples.map(({ pts, dts, data }) => ({ type: "frame", track, pts: pts + delay, dts, data })));
}

test("a broadcast's pictures are frames, which a remux gives delimiters and MP4 keeps", async () => {
  const bytes = bytesOf(corpus("tsduck-test-148.ts"));
  const events = await demux(bytes, { keepDamaged: true });
  const frames = framesOf(events);
  const packets = framesOf(await demux(bytes, { codecs: [], keepDamaged: true }));
  expect(packets[0].track).toMatchObject({ kind: "data", codec: "unknown" });
  expect(dataOf(frames).equals(dataOf(packets))).toBe(true);
  expect(frames[0].track).toMatchObject({ codecString: "vvc1.1.L51", width: 1280, height: 720, frameRate: 25 });
  expect(describeTrack(frames[0])).toMatchObject({ profile: "Main 10", level: "3.1", bitDepth: 10, chroma: "4:2:0" });

  // The first packet has only parameter sets, and a timestamp of its own. Order counts tell which one is the picture's.
  expect(shownAt(frames)).toEqual(shownAt(framesOf(await run(dataOf(packets), esDemux({ codecs })))));

  const whole = frames.filter(({ damaged }) => !damaged);
  const again = framesOf(await demux(await toTs(whole)));
  expect(again.slice(0, 2).map(({ data }) => toHex(data.subarray(0, 7)))).toEqual(["0000000100a1a8", "0000000100a228"]);
  expect(essence(again.map((frame) => ({ ...frame, data: frame.data.subarray(7) })))).toEqual(essence(whole));
  expect(again[0].track.descriptors).toEqual(frames[0].track.descriptors);
  const { entry, samples } = readMp4(await toMp4(whole));
  expect(entry).toMatchObject({ type: "vvc1", width: 1280, height: 720 });
  expect(shownAt(samples)).toEqual(shownAt(whole));
});

test("an MP4's samples and record come back from TS as another muxer wrote them", async () => {
  const { record, samples } = original();
  const events = await demux(await originalAsTs());
  expect(events.codes).toEqual([]);
  const [{ track }] = ofType(events, "track");
  expect(track).toMatchObject({ streamType: 0x33, width: 1280, height: 720, frameRate: 25 });
  expect(track.descriptors.map(({ tag, data }) => [tag, toHex(data)])).toEqual([[0x39, "020010331ff0"]]);

  const ours = readMp4(await toMp4(events));
  // The other muxer states that the frame rate is constant.
  expect(toHex(ours.record)).toBe(toHex(record.with(2, record[2] & ~0x0c)));
  expect(shownAt(ours.samples)).toEqual(shownAt(samples));
  expect(ours.samples.map(({ key }) => key)).toEqual(samples.map(({ key }) => key));
  const endOf = ({ data }) => toHex(data.subarray(-12));
  expect(ours.samples.map(endOf)).toEqual(samples.map(endOf));
});

test("key frames are random access points, though the stream has no VPS", async () => {
  const packets = ofType(await run(await originalAsTs(), tsPacketizer(), pesAssembler()), "pes");
  expect(packets.map(({ randomAccess }) => !!randomAccess)).toEqual(original().samples.map(({ key }) => key));
});

test("picture order counts give a raw stream the order of the MP4", async () => {
  const raw = dataOf(framesOf(await demux(await originalAsTs())));
  expect(shownAt(framesOf(await run(raw, esDemux({ codecs }))))).toEqual(shownAt(original().samples));
});

test("a raw stream of another encoder is recognised and read", async () => {
  const { options, codes } = listening({ codecs });
  const bytes = bytesOf(sample("vvc/annexb.vvc"));
  const frames = framesOf(await run(bytes, esDemux(options)));
  expect(codes()).toEqual([]);
  expect(frames[0]).toMatchObject({ key: true, track: { codec: "vvc" } });
  expect(dataOf(frames).equals(bytes)).toBe(true);
});
