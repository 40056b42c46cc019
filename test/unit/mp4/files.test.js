import { describe, expect, test } from "vitest";
import { concat } from "../../../src/bytes/bytes.ts";
import { mp4File } from "../../../src/mp4/file.ts";
import { segmentIndex } from "../../../src/mp4/fragment-index.ts";
import { mp4Mux } from "../../../src/mp4/index.ts";
import { SampleTable } from "../../../src/mp4/sample-table.ts";
import { bodyOf, boxesOf, FORMS, mux } from "../../support/mp4.js";
import { parseMp4 } from "../../support/mp4-box.js";
import { framesOf, listening, run, toHex } from "../../support/streams.js";
import { unwrapped } from "../../support/wrap.js";
import { audioTrack, both, interleaved, pictures, program, SECOND, segment, sounds, videoTrack } from "./events.js";

const forms = Object.keys(FORMS);
const topLevel = ({ file }) => file.boxes.map(({ type }) => type).join(" ");
const editsOf = ({ trak }) => trak.edts.elst.entries.map((edit) => [edit.segment_duration, edit.media_time]);

describe("a plain MP4", () => {
  test.each([
    ["plain", {}, "ftyp free mdat moov"],
    ["plain", { reserveIndexBytes: 100 }, "ftyp free free mdat moov"],
    ["plain", { reserveIndexBytes: 20_000 }, "ftyp moov free free mdat"],
    ["faststart", {}, "ftyp moov free mdat"],
  ])("that is %s with %j is %s, and has the samples of the fragmented one", async (form, options, layout) => {
    const frames = both(3).filter(({ dts }) => dts < SECOND / 2 || dts >= SECOND);
    const bytes = await FORMS[form](frames, options);
    const parsed = parseMp4(bytes);
    expect(topLevel(parsed)).toBe(layout);
    const movie = await mux(frames);
    for (const { type, timescale, samples } of parsed.tracks) {
      const ours = samples.map(({ cts, is_sync, offset, size }) => [
        (cts * SECOND) / timescale,
        is_sync,
        toHex(bytes.subarray(offset, offset + size)),
      ]);
      expect(ours).toEqual(movie[type].samples.map(({ pts, key, data }) => [pts, key, toHex(data)]));
    }
  });

  test("places a late track by an empty edit, and states the duration", async () => {
    const { file, tracks } = parseMp4(await FORMS.plain(interleaved(pictures(16), sounds(8, 8 * SECOND))));
    expect(tracks.map(editsOf)).toEqual([
      [[16 * SECOND, 3600]],
      [
        [8 * SECOND - 3600, -1],
        [8 * SECOND, 0],
      ],
    ]);
    expect(file.moov.mvhd.duration).toBe(16 * SECOND);
  });

  test("has a description for each configuration, and uses one again", async () => {
    const mono = { ...audioTrack, channels: 1, sampleRate: 32_000, decoderConfig: Uint8Array.of(0x12, 0x88) };
    const frames = [...sounds(0.96), ...sounds(0.96, 0.96 * SECOND, mono), ...sounds(0.96, 1.92 * SECOND)];
    const { options, codes } = listening();
    const [{ trak, samples }] = parseMp4(await FORMS.plain(frames, options)).tracks;
    expect(trak.mdia.minf.stbl.stsd.entries.map(({ samplerate }) => samplerate)).toEqual([48_000, 32_000]);
    expect(samples.map(({ description_index }) => description_index).join("")).toMatch(/^0{45}1{45}0{45}$/);
    expect([new Set(samples.map(({ size }) => size)).size, codes()]).toEqual([1, []]);
  });

  test("is written as it comes, half a second at a time", async () => {
    const writes = await run(pictures(8, 0, { gop: 200 }), mp4Mux());
    expect(writes.length).toBeGreaterThan(16);
    const follows = writes
      .slice(1)
      .map(({ position }, index) => position - writes[index].position - writes[index].data.length);
    expect(follows.slice(0, -1).filter(Boolean)).toEqual([]);
  });

  test("has 64-bit offsets once a chunk lies past 4 GB", () => {
    const table = new SampleTable();
    table.describe(sounds(1)[0]);
    for (const position of [0, 2 ** 32 - 100]) {
      table.addChunk(position, 1);
      table.addSample({ dts: 0, pts: 0, duration: 1, key: true, roll: 0 }, 1);
    }
    const offsets = (shift, type) => toHex(bodyOf(concat(table.boxes(shift).slice(1)), type).subarray(8));
    expect(offsets(99, "stco")).toBe("00000063ffffffff");
    expect(offsets(100, "co64")).toBe("00000000000000640000000100000000");
  });
});

describe.each(forms)("a %s MP4", (form) => {
  const spoken = (id, language, audioDescription) => ({ ...audioTrack, id, pid: id, language, audioDescription });
  const audios = [spoken(11, "ger", true), spoken(12, "fre"), spoken(13, "de"), spoken(14)];
  const events = [
    program([videoTrack, ...audios]),
    ...interleaved(
      pictures(1),
      audios.flatMap((track) => sounds(1, 0, track)),
    ),
  ];

  test.each([
    [undefined, "fra:3:0"],
    ["all", "fra:3:1 deu:2:1 und:2:1 deu:2:1"],
    [["deu", "fr"], "deu:3:1 deu:2:1 fra:2:1"],
    [({ id, channels }) => id === 13 && channels, "deu:3:0"],
    [[], ""],
  ])("with audio %s has the languages, flags and groups %s", async (audio, expected) => {
    const tracks = parseMp4(await FORMS[form](events, { audio })).tracks.slice(1);
    expect(
      tracks.map(({ language, trak: { tkhd } }) => `${language}:${tkhd.flags}:${tkhd.alternate_group}`).join(" "),
    ).toBe(expected);
    expect(tracks.filter(({ samples }) => samples.length !== 47)).toEqual([]);
  });

  test("of tables with no media is an error, and nothing is written", async () => {
    await expect(FORMS[form]([program([videoTrack, audioTrack])])).rejects.toMatchObject({ code: "no-media" });
  });

  test("keeps leading pictures that others refer to, and starts its edit after them", async () => {
    const [key, other] = pictures(1);
    const reference = { ...other, pts: 5400, leading: true };
    // The same slice, with a nal_ref_idc of 0.
    const data = other.data.map((byte, at, all) => (all[at - 1] === 1 && !all[at - 2] && (byte & 31) === 1 ? 1 : byte));
    const unreferenced = { ...reference, data, pts: 7200, dts: 7200 };
    const frames = [
      { ...key, pts: 10_800, recovery: 0 },
      reference,
      unreferenced,
      { ...other, pts: 14_400, dts: 10_800 },
    ];
    const [video, audio] = parseMp4(await FORMS[form](interleaved(frames, sounds(1)))).tracks;
    const [[pause], [, mediaTime]] = editsOf(video);
    expect(video.samples.map(({ cts }) => cts - mediaTime)).toEqual([0, -5400, 3600]);
    expect([pause / video.movie_timescale, audio.samples[0].cts]).toEqual([0.12, 0]);
    expect(segment(frames).video[0].start).toBe(0.12);
  });
});

test("a language that the program lacks gives its default audio, and a diagnostic", async () => {
  const { audio, seen } = await mux(both(1), { audio: "ja" });
  expect([audio.samples.length, seen.map(({ message }) => message)]).toEqual([47, ["the program has no audio in ja"]]);
});

test("segments of further audio tracks are sequences of their own", () => {
  const second = { ...audioTrack, id: 9, pid: 9 };
  const events = [program([audioTrack, second]), ...interleaved(sounds(3), sounds(3, 0, second))];
  const { segments } = segment(events, { audio: "all" });
  const sequence = (alternate) =>
    segments.filter((each) => each.alternate === alternate).map(({ type, track }) => type + track.id);
  expect(sequence(undefined)).toEqual(["init", "media", "media"].map((type) => type + audioTrack.id));
  expect(sequence(1)).toEqual(["init9", "media9", "media9"]);
});

describe("a program that leaves and returns", () => {
  const [french, other] = ["fra", "qaa"].map((language, id) => ({
    ...audioTrack,
    id: 10 + id,
    pid: 10 + id,
    language,
  }));
  const piece = (start, first, second) => [
    program([videoTrack, first, second]),
    ...interleaved(pictures(8, start), [...sounds(8, start, second), ...sounds(8, start, first)]),
  ];

  test.each([
    ["its ids", 0],
    ["new ids", 10],
  ])("with %s keeps its language", (_, step) => {
    const again = [french, other].map((track) => ({ ...track, id: track.id + step }));
    const { audio } = segment([...piece(0, french, other), program([]), ...piece(8 * SECOND, ...again)]);
    expect([new Set(audio.map(({ track }) => track.language)), audio.at(-1).end]).toEqual([new Set(["fra"]), 16]);
  });

  test("is not replaced by one that ran beside it", () => {
    const rival = { ...other, programNumber: 2 };
    const own = [program([french]), program([rival], 2), ...interleaved(sounds(4, 0, french), sounds(4, 0, rival))];
    const { audio } = segment([
      ...own,
      program([]),
      ...sounds(1, 4 * SECOND, rival),
      program([french]),
      ...sounds(1, 5 * SECOND, french),
    ]);
    expect([audio.every(({ track }) => track === french), audio.at(-1).end > 6]).toEqual([true, true]);
  });
});

test("audio that comes late, and is in the file, is not said to be left out", async () => {
  const { options, codes } = listening();
  const events = [program([videoTrack, audioTrack]), ...interleaved(pictures(16), sounds(8, 8 * SECOND))];
  expect([parseMp4(await FORMS.fragmented(events, options)).tracks.length, codes()]).toEqual([2, []]);
  await FORMS.fragmented(
    events.filter(({ track }) => track !== audioTrack),
    options,
  );
  expect(codes()).toEqual(["track-left-out"]);
});

test.each(forms)("Opus in a %s MP4 has a roll group of 80 ms, and its trimmed ends are not presented", async (form) => {
  const frames = framesOf((await unwrapped("opus")).frames)
    .slice(0, 10)
    .map(({ trimStart, trimEnd, ...frame }) => frame);
  frames[0].trimStart = 312;
  frames[9].trimEnd = 648;
  const { file, tracks } = parseMp4(await FORMS[form](frames));
  const { sgpds } = file.moofs[0]?.trafs[0] ?? tracks[0].trak.mdia.minf.stbl;
  expect([sgpds[0].grouping_type, sgpds[0].entries[0].roll_distance]).toEqual(["roll", -4]);
  expect([editsOf(tracks[0])[0][1], tracks[0].samples.at(-1).duration]).toEqual([312, 312]);
});

describe("the segment index", () => {
  /** Where each box's references start, and where its last one ends. */
  function boundsOf({ start, size, first_offset, references }) {
    const bounds = [start + size + first_offset];
    for (const { referenced_size } of references) bounds.push(bounds.at(-1) + referenced_size);
    return bounds;
  }

  test.each([
    ["fits its room", 8, {}],
    ["outgrows its room", 24, {}],
    ["has room by the expected size", 24, { expectedBytes: 1e8 }],
  ])("that %s points at every fragment, and at their times", async (name, seconds, options) => {
    const frames = interleaved(pictures(seconds, 0, { gop: 2 }), sounds(seconds));
    const saved = mp4File(options);
    await run(frames, saved.stage);
    expect(saved.header().length > saved.room()).toBe(name.startsWith("outgrows"));
    const bytes = await FORMS.fragmented(frames, options);
    const { file } = parseMp4(bytes);
    const starts = boxesOf(bytes)
      .filter(({ type }) => /moof|mfra/.test(type))
      .map(({ at }) => at);
    expect(file.sidxs.map(boundsOf)).toEqual([starts, starts]);
    const [video] = file.sidxs;
    expect(video.earliest_presentation_time).toBe(3600);
    expect(new Set(video.references.slice(0, -1).map(({ subsegment_duration }) => subsegment_duration))).toEqual(
      new Set([7200]),
    );
    expect(Number(bodyOf(bytes, "tfra").readBigUInt64BE(24))).toBe(starts[0]);
  });

  test("goes on in another box after 65,535 fragments", () => {
    const entries = Array.from({ length: 65_537 }, (_, index) => ({ position: 10 * index, size: 10, time: index }));
    const bytes = segmentIndex([{ id: 1, timescale: 1, entries, end: 65_537 }]);
    const fields = boxesOf(bytes).map(({ body }) => [
      body.readUInt32BE(16),
      body.readUInt32BE(24),
      body.readUInt16BE(30),
    ]);
    expect(fields).toEqual([
      [0, 64, 65_535],
      [65_535, 655_350, 2],
    ]);
  });
});

test.each(forms)("a %s MP4 presents decodable pictures that precede its first key frame", async (form) => {
  const [key, other] = pictures(1);
  // The key frame is shown last of 33, and the rest in the order of a hierarchy.
  const order = [
    32,
    16,
    8,
    4,
    2,
    1,
    0,
    3,
    6,
    5,
    7,
    ...Array.from({ length: 23 }, (_, at) => 9 + at).filter((at) => at !== 16),
  ];
  const frames = order.map((place, index) => ({
    ...(index ? other : key),
    dts: index * 3600,
    pts: (place + 6) * 3600,
  }));
  const [video] = parseMp4(await FORMS[form](interleaved(frames, sounds(1, 36 * 3600), -3 * SECOND))).tracks;
  const shown = video.samples.map(({ cts }) => (cts - editsOf(video).at(-1)[1]) / 3600);
  expect(shown).toEqual(order);
});
