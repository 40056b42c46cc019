// FFmpeg must find the same pictures and sound, at the same times, in our MP4 as in its source.
import { describe, expect, test } from "vitest";
import { concat } from "../../../src/bytes/bytes.ts";
import { tsDemux } from "../../../src/demux/ts/ts-demux.ts";
import { fmp4Segmenter } from "../../../src/mp4/index.ts";
import {
  bytesOf,
  compare,
  corpus,
  corpusStreams,
  mediaDifferences,
  oddities,
  oddity,
  readMedia,
  temporary,
} from "../../support/media.js";
import { bodyOf, mux, shifted } from "../../support/mp4.js";
import { framesOf, run } from "../../support/streams.js";
import { demux, unitsOf, Wrapper } from "../../support/wrap.js";
import { AUDIO, source, x264, x265 } from "./sources.js";

const muxed = async (input, options) => temporary("mp4", (await mux(input, options)).bytes);

async function expectSame(reference, input = bytesOf(reference), options = {}) {
  expect(mediaDifferences(reference, await muxed(input, options), options)).toEqual([]);
}

/** A file's frames in order of time, and a wrapper that has written their tables. */
async function opened(path) {
  const frames = (await demux(bytesOf(path))).frames.sort((a, b) => a.dts - b.dts);
  const tracks = ["video", "audio"].map((kind) => framesOf(frames, kind)[0].track);
  return { frames, tracks };
}

function wrapped(tracks, frames) {
  const wrapper = new Wrapper().tables(tracks);
  for (const frame of frames) wrapper.frame(frame);
  return wrapper.bytes;
}

test.each(oddities)("%s is the same as clean.m2t", (name) => expectSame(oddity("clean.m2t"), bytesOf(oddity(name))));

describe("the corpus", () => {
  const refused = {
    "androidx-sample_h263.ts": "unsupported-codec",
    "tsduck-test-012.ts": "no-media",
    "tsduck-test-101.ts": "scrambled",
    "tsduck-test-148.ts": "unsupported-codec",
    "videojs-zeroLength.ts": "no-media",
  };
  /** Where FFmpeg cannot judge, or would choose DTS audio: the pictures and audio frames that decode. */
  const counted = {
    "androidx-sample_ac3.ts": [0, 8],
    "cinegy-cut-2ts.ts": [0, 1],
    // Six of these pictures lead the key frame, and are hidden.
    "tsduck-test-026.ts": [11, 32],
    "tsduck-test-139.ts": [5, 4],
  };
  const dts = "androidx-sample_h264_dts_audio.ts";

  test.each(corpusStreams.filter((name) => !refused[name] && !counted[name] && name !== dts))("%s", (name) =>
    expectSame(corpus(name), undefined, { edges: true }),
  );

  test.each(Object.entries(refused))("%s is refused as %s", async (name, code) => {
    await expect(mux(bytesOf(corpus(name)))).rejects.toMatchObject({ code });
  });

  test.each(Object.entries(counted))("%s has the samples %j", async (name, counts) => {
    const { video, audio } = await mux(bytesOf(corpus(name)));
    expect([video?.samples.length ?? 0, audio.samples.length]).toEqual(counts);
  });

  test("DTS audio is left out, with a diagnostic", async () => {
    const { bytes, codes } = await mux(bytesOf(corpus(dts)));
    expect(mediaDifferences(corpus(dts), temporary("mp4", bytes), { edges: true })).toEqual(["no audio"]);
    expect(codes).toEqual(["track-left-out"]);
  });

  test("a pair of fields is one sample", async () => {
    const bytes = bytesOf(corpus("cinegy-SD-H264-1mbps-Bars.ts"));
    expect((await demux(bytes)).frames.some(({ secondField }) => secondField)).toBe(true);
    expect(new Set((await mux(bytes)).video.samples.map(({ duration }) => duration))).toEqual(new Set([3600]));
  });
});

describe.each(Object.keys(AUDIO).map((name, index) => [index % 2 ? "HEVC" : "AVC", name]))(
  "%s with %s",
  (video, audio) => {
    const path = () => source(`${video === "AVC" ? x264() : x265()} ${AUDIO[audio]}`);

    test("as it is, and frame by frame", async () => {
      await expectSame(path());
      await expectSame(path(), undefined, { fragmentDuration: 0 });
    });

    test("across a wrap and a jump", async () => {
      const { frames, tracks } = await opened(path());
      const moved = frames.flatMap((frame, index) => shifted([frame], index < 140 ? 2 ** 33 - 180_000 : 5e7));
      await expectSame(path(), wrapped(tracks, moved));
    });

    test("with gaps and jitter in the audio", async () => {
      const { frames, tracks } = await opened(path());
      const rough = frames.flatMap((frame, index) => {
        if (frame.track.kind === "video") return frame;
        return index > 100 && index < 130 ? [] : shifted([frame], ((index * 131) % 601) - 300);
      });
      await expectSame(temporary("m2t", wrapped(tracks, rough)));
    });

    test("as segments", async () => {
      const segments = await run(bytesOf(path()), tsDemux(), fmp4Segmenter());
      const read = (kind) =>
        readMedia(temporary("mp4", concat(segments.filter((each) => each.kind === kind).map(({ data }) => data))))[
          kind
        ];
      expect(compare(readMedia(path()), { video: read("video"), audio: read("audio") })).toEqual([]);
    });
  },
);

describe.each([
  ["AVC", x264],
  ["HEVC", x265],
])("%s", (codec, encoder) => {
  const open = () => source(`${encoder("open-gop=1:bframes=3:b-adapt=0:keyint=22")} -c:a aac`, { seconds: 4 });

  test("that starts mid-PES in an open GOP, has no IDR and ends mid-packet", async () => {
    const cut = bytesOf(open()).subarray(188 * 40, -1000);
    const { video } = await mux(cut);
    expect(video.samples[0].pts).toBe(Math.min(...video.samples.map(({ pts }) => pts)));
    await expectSame(temporary("m2t", cut), cut, { edges: true });
  });

  test("with PTS below DTS", async () => {
    const { frames, tracks } = await opened(open());
    const late = frames.map((frame) => (frame.track.kind === "video" ? { ...frame, dts: frame.dts + 7200 } : frame));
    await expectSame(open(), wrapped(tracks, late));
  });

  test("whose parameter sets come only once", async () => {
    const { frames, tracks } = await opened(open());
    const isSet = (unit) => {
      const first = unit[unit.indexOf(1) + 1];
      return codec === "AVC" ? [7, 8].includes(first & 31) : [32, 33, 34].includes(first >> 1);
    };
    const later = ({ track, dts }) => track.kind === "video" && dts > frames[0].dts;
    const bare = frames.map((frame) =>
      later(frame) ? { ...frame, data: concat(unitsOf(frame.data).filter((unit) => !isSet(unit))) } : frame,
    );
    await expectSame(open(), wrapped(tracks, bare));
  });

  test("in pieces that are converted separately onto one timeline", async () => {
    const path = source(`${encoder("open-gop=0")} -c:a aac -ar 44100`);
    const { frames, tracks } = await opened(path);
    const moved = shifted(frames, 2 ** 33 - 250_000);
    const starts = moved.flatMap(({ key, track }, index) => (key && track.kind === "video" ? index : []));
    const pieces = [];
    for (const [index, start] of starts.entries()) {
      const { bytes } = await mux(wrapped(tracks, moved.slice(start, starts[index + 1])), { origin: moved[0].dts });
      pieces.push(index ? bytes.subarray(bodyOf(bytes, "moof").byteOffset - 8) : bytes);
    }
    expect(pieces).toHaveLength(3);
    expect(mediaDifferences(path, temporary("mp4", concat(pieces)))).toEqual([]);
  });
});

test("AVC with several PPS ids", async () => {
  const parts = [0, 1].map((id) => source(`${x264(`sps-id=${id}:qp=${20 + 9 * id}`)} -c:a aac`, { seconds: 1 }));
  const [first, second] = await Promise.all(parts.map(opened));
  const frames = [...framesOf(first.frames, "video"), ...shifted(framesOf(second.frames, "video"), 90_000)];
  await expectSame(temporary("m2t", wrapped([first.tracks[0]], frames)));
});

test.each([
  ["AAC with channel configuration 0", "-vn -c:a aac -aac_pce 1 -ac 4"],
  ["5.1 AAC at 96 kHz", "-vn -c:a aac -ac 6 -ar 96000"],
  ["5.1 Opus", "-vn -c:a libopus -ac 6"],
  ["MP3 at 22 kHz", "-vn -c:a libmp3lame -ar 22050"],
  ["AC-3 at 44.1 kHz", "-vn -c:a ac3 -ar 44100"],
  ["MPEG-2 video", "-c:v mpeg2video -bf 2 -c:a mp2"],
])("%s", (_, args) => expectSame(source(args, { seconds: 1 })));
