import { ALL_FORMATS, BufferSource, Input } from "mediabunny";
import { expect, test } from "vitest";
import { describeTrack } from "../../../src/codecs/tables/description.ts";
import { pesAssembler, tsPacketizer } from "../../../src/demux/index.ts";
import { mediabunnyEvents } from "../../../src/mediabunny/index.ts";
import { bytesOf, ffmpeg, generated, sample, temporary } from "../../support/media.js";
import { collect, framesOf, ofType, run, toHex } from "../../support/streams.js";
import { codecs, dataOf, demux, essence, toMp4, toTs } from "../../unit/opt-in/helpers.js";

const encoded = (options) =>
  generated("mp4", `-f lavfi -i testsrc2=s=66x48:r=25:d=1 -c:v libaom-av1 -cpu-used 8 -g 16 ${options}`);
const read = (path) =>
  collect(mediabunnyEvents(new Input({ source: new BufferSource(bytesOf(path)), formats: ALL_FORMATS }), { codecs }));
const picturesOf = (path) => ffmpeg(`-xerror -i ${path} -an -fps_mode passthrough -f framemd5 -`).match(/\w{32}$/gm);

function av1cOf(mp4) {
  const bytes = Buffer.from(mp4);
  const at = bytes.indexOf("av1C");
  return toHex(bytes.subarray(at + 4, at - 4 + bytes.readUint32BE(at - 4)));
}

test.each([
  ["a real file", () => sample("av1/sample_av1.mp4"), { profile: "Main", bitDepth: 8, chroma: "4:2:0" }],
  [
    "HDR with a decoder model",
    () =>
      encoded(
        "-pix_fmt yuv420p10le -color_primaries bt2020 -color_trc smpte2084 -colorspace bt2020nc -aom-params timing-info=model",
      ),
    { profile: "Main", level: "2.0", bitDepth: 10, hdr: "PQ" },
  ],
  [
    "12 bits in tile groups",
    () => encoded("-pix_fmt yuv422p12le -s 256x48 -tiles 2x1 -aom-params num-tile-groups=2"),
    { profile: "Professional", bitDepth: 12, chroma: "4:2:2" },
  ],
])("%s keeps its pictures from MP4 through TS to MP4", async (_, make, description) => {
  const path = make();
  const events = await read(path);
  const again = await demux(await toTs(events));
  const frames = framesOf(again, "video");
  expect(again.codes).toEqual([]);
  expect(essence(frames)).toEqual(essence(framesOf(events, "video")));
  expect(describeTrack(frames[0])).toMatchObject(description);
  const mp4 = await toMp4(again);
  expect(av1cOf(mp4)).toBe(av1cOf(bytesOf(path)));
  const pictures = picturesOf(path);
  expect(pictures).toHaveLength(frames.length);
  expect(picturesOf(temporary("mp4", mp4))).toEqual(pictures);
  expect(picturesOf(temporary("obu", dataOf(frames)))).toEqual(pictures);
});

test("each coded frame has a PES packet of private stream 1, and the table has AOM's descriptors", async () => {
  const path = encoded("-pix_fmt yuv420p");
  const bytes = await toTs(await read(path));
  const events = await run(bytes, tsPacketizer(), pesAssembler());
  const [stream] = ofType(events, "program")[0].program.streams;
  expect(stream).toMatchObject({ streamType: 6, kind: "data", codec: "unknown" });
  expect(stream.descriptors.map(({ tag, data }) => [tag, toHex(data)])).toEqual([
    [5, "41563031"],
    [0x80, `${av1cOf(bytesOf(path)).slice(0, 6)}c0`],
  ]);
  const packets = ofType(events, "pes");
  const coded = ffmpeg(`-i ${path} -c copy -bsf:v av1_frame_split -f framecrc -`).match(/^0,/gm);
  expect(coded.length).toBeGreaterThan(25);
  expect(packets).toHaveLength(coded.length);
  expect(packets.filter(({ randomAccess }) => randomAccess)).toHaveLength(2);
  for (const [index, { streamId, dataAlignment, pts }] of packets.entries()) {
    expect([streamId, dataAlignment]).toEqual([0xbd, true]);
    expect(pts).toBeGreaterThan(packets[index - 1]?.pts ?? -1);
  }
});
