import { execFile } from "node:child_process";
import { createDecipheriv } from "node:crypto";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { accessUnitSplitter, pesAssembler, tsDemux, tsMux, tsPacketizer } from "mpegts-streams";
import { hlsMux, openHls, sampleAesDecrypt } from "mpegts-streams/hls";
import { describe, expect, test } from "vitest";
import { concat } from "../../../src/bytes/bytes.ts";
import { example } from "../../support/examples.js";
import { faultyServer } from "../../support/faulty-server.js";
import { playlist, ROOT, sampleAesSegment, sampleEncrypted, site } from "../../support/hls.js";
import { bytesOf, ffmpeg, ffprobe, mediaDifferences, sample, temporary } from "../../support/media.js";
import { bundle } from "../../support/pages.js";
import { collect, framesOf, fromHex, listening, ofType, run, runToBytes } from "../../support/streams.js";
import { demux, essence, fixture, unitsOf } from "../../support/wrap.js";

const SAMPLE = example("sample.m2t");
const [key, iv] = ["a8cda0ee5390b716298ffad0a1f1a021", "e60c79c314e3c9b471e7e51abaa0b24a"].map(fromHex);
const keyTag = (method) => `#EXT-X-KEY:METHOD=${method},URI="key.ts",IV=0x${Buffer.from(iv).toString("hex")}`;

async function readLocal(path, given) {
  const { options, codes } = listening({ fetch: async (url) => new Response(readFileSync(new URL(url))), ...given });
  const show = await openHls(pathToFileURL(path), options);
  return { show, events: await collect(show.events()), codes: codes() };
}
const remuxed = async (events) => temporary("ts", await runToBytes(events, tsMux()));
function folder(files = {}) {
  const path = temporary("hls");
  mkdirSync(path);
  for (const [name, data] of Object.entries(files)) writeFileSync(join(path, name), data);
  return path;
}
const hashes = (...input) => ffmpeg([...input, "-fps_mode", "passthrough", "-f", "streamhash", "-"]);

describe("real playlists", () => {
  test.each([
    ["hls-byte-range/master.m3u8", ["main.ts"], 0],
    ["hls-discontinuity-1/playlist-video.m3u8", [69, 70, 71, 72, 73].map((number) => `video-0${number}.ts`), 1],
    ["hls-gap/playlist.m3u8", [2, 3, 4, 6, 7, 8].map((number) => `${number}.ts`), 0],
    ["hls-packed-aac/manifest.m3u8", [0, 1, 2, 3].map((number) => `fileSequence${number}.aac`), 0],
  ])("%s has the frames that FFmpeg finds in its segments", async (name, segments, jumps) => {
    const { events, codes } = await readLocal(sample(name));
    const packets = segments.flatMap((segment) => {
      // The ranges of main.ts end before the file does.
      const bytes = bytesOf(join(sample(name), "..", segment)).subarray(0, 1_960_840);
      return ffprobe(temporary(segment, bytes), "-show_entries packet=codec_type,size").packets;
    });
    for (const kind of ["video", "audio"]) {
      const sizes = packets.filter(({ codec_type }) => codec_type === kind).map(({ size }) => +size);
      const frames = framesOf(events, kind);
      expect(frames.length).toBe(sizes.length);
      if (kind === "audio") expect(frames.map(({ data }) => data.length)).toEqual(sizes);
      if (frames.length) expect(frames.filter(({ discontinuity }) => discontinuity)).toHaveLength(jumps);
    }
    expect(codes).toEqual([]);
  });

  test("packed audio has the times of its tags", async () => {
    const frames = framesOf((await readLocal(sample("hls-packed-aac/manifest.m3u8"))).events);
    // The second segment's tag holds this, and the first segment has 215 frames.
    expect(frames[215].pts).toBe(0x1b5028);
    expect(
      Math.max(...frames.slice(1).map(({ pts }, at) => Math.abs(pts - frames[at].pts - frames[at].duration))),
    ).toBeLessThan(90);
  });

  test("an AES-128 segment decrypts as OpenSSL decrypts it", async () => {
    const [a, k] = ["encrypted.ts", "encryptionKey.key"].map((name) => bytesOf(sample(`aes-128/${name}`)));
    const options = site({ a, k, list: playlist(['#EXT-X-KEY:METHOD=AES-128,URI="k"', "a"]) });
    const decipher = createDecipheriv("aes-128-cbc", k, new Uint8Array(16));
    const { frames } = await demux(concat([decipher.update(a), decipher.final()]));
    expect(frames.length).toBe(12);
    expect(essence(await collect((await openHls(`${ROOT}list`, options)).events()))).toEqual(essence(frames));
  });

  test("Bento4's SAMPLE-AES segment decrypts as its clear twin, and says that it is encrypted with no key", async () => {
    const bytes = bytesOf(sample("sample-aes-ac3/segment-0.ts"));
    const stages = [tsPacketizer(), pesAssembler(), sampleAesDecrypt({ key, iv }), accessUnitSplitter()];
    const path = await remuxed(await run(bytes, ...stages));
    expect(hashes("-xerror", "-i", path)).toBe(hashes("-i", sample("sample-aes-ac3/segment-0.ts.dec")));
    const { seen } = await demux(bytes);
    expect(seen[0]).toMatchObject({ code: "scrambled", message: expect.stringContaining("encrypted") });
  });
});

describe("what the tests encrypt with SAMPLE-AES", () => {
  test("is decrypted by hls.js", async () => {
    const source = `export { default as Decrypter } from "./node_modules/hls.js/src/demux/sample-aes.ts";`;
    const code = await bundle(
      { source },
      { banner: { js: "const self = globalThis;" }, define: { __VERSION__: '""' } },
    );
    const { Decrypter } = await import(pathToFileURL(temporary("mjs", code)).href);
    const decrypter = new Decrypter({}, { enableSoftwareAES: true }, { key, iv });
    const { frames } = await demux(bytesOf(SAMPLE));
    const bare = (unit) => unit.slice(unit.indexOf(1) + 1);

    const audio = framesOf(frames, "audio");
    const sounds = audio.map((frame) => ({ unit: sampleEncrypted(frame, key, iv).slice(7) }));
    expect(sounds[9].unit).not.toEqual(audio[9].data.slice(7));
    await new Promise((resolve) => decrypter.decryptAacSamples(sounds, 0, resolve));
    expect(Buffer.compare(concat(sounds.map(({ unit }) => unit)), concat(audio.map(({ data }) => data.slice(7))))).toBe(
      0,
    );

    const video = framesOf(frames, "video");
    const units = video
      .flatMap((frame) => unitsOf(sampleEncrypted(frame, key, iv)).map(bare))
      .map((data) => ({ data, type: data[0] & 31 }));
    await new Promise((resolve) => decrypter.decryptAvcSamples([{ units }], 0, 0, resolve));
    const clear = video.flatMap(({ data }) => unitsOf(data).map(bare));
    expect(Buffer.compare(concat(units.map(({ data }) => data)), concat(clear))).toBe(0);
  });

  test("is decrypted by FFmpeg, for E-AC-3", async () => {
    const { frames } = await demux(fixture("eac3"));
    const files = {
      "key.ts": key,
      "a.ts": sampleAesSegment(frames, key, iv),
      "a.m3u8": playlist([keyTag("SAMPLE-AES"), "a.ts"]),
    };
    // FFmpeg 5.1 leaves the last frame encrypted.
    const allButLast = (path) => hashes("-i", path, "-c", "copy", "-frames:a", `${frames.length - 1}`);
    expect(allButLast(join(folder(files), "a.m3u8"))).toBe(allButLast(temporary("ts", fixture("eac3"))));
  });
});

describe("FFmpeg's playlists", () => {
  const write = (path, ...args) =>
    ffmpeg(["-i", SAMPLE, "-c", "copy", "-f", "hls", "-hls_time", "2", "-hls_list_size", "0", ...args, path]);

  test("with a separate audio rendition and AES-128 hold the same media", async () => {
    const path = folder({ key });
    writeFileSync(join(path, "info"), `key\n${join(path, "key")}\n`);
    const renditions = [
      "-map",
      "0",
      "-var_stream_map",
      "v:0,agroup:a a:0,agroup:a,language:de",
      "-master_pl_name",
      "all.m3u8",
    ];
    write(join(path, "größe %v.m3u8"), ...renditions, "-hls_key_info_file", join(path, "info"));
    const { events, codes } = await readLocal(join(path, "all.m3u8"));
    expect([ofType(events, "program")[0].program.streams[1].language, codes]).toEqual(["deu", []]);
    expect(mediaDifferences(SAMPLE, await remuxed(events))).toEqual([]);
  });

  test("with fragmented MP4 are refused by name", async () => {
    const path = join(folder(), "a.m3u8");
    write(path, "-hls_segment_type", "fmp4", "-bsf:a", "aac_adtstoasc");
    await expect(readLocal(path)).rejects.toThrow("fragmented MP4");
  });
});

describe("FFmpeg decodes what hlsMux writes", () => {
  test("on demand, through a discontinuity", async () => {
    const bytes = bytesOf(SAMPLE);
    const outputs = await run(
      concat([bytes, bytes]),
      tsDemux(),
      hlsMux({ segmentDuration: 2, playlistName: "é 1.m3u8" }),
    );
    expect(
      Buffer.from(outputs.at(-1).data)
        .toString()
        .match(/DISCONTINUITY/g),
    ).toHaveLength(1);
    const path = join(folder(Object.fromEntries(outputs.map(({ name, data }) => [name, data]))), "é 1.m3u8");
    expect(hashes("-i", path, "-an")).toBe(hashes("-i", temporary("ts", concat([bytes, bytes])), "-an"));
  });

  test("live", async () => {
    const outputs = await run(bytesOf(SAMPLE), tsDemux(), hlsMux({ segmentDuration: 1, window: 3 }));
    const files = Object.fromEntries(outputs.map(({ name, data }) => [`/${name}`, data]));
    // Each reload finds the playlist two segments further on.
    const copies = outputs.filter(({ name }) => name === "index.m3u8").filter((_, index) => index && !(index % 2));
    files["/index.m3u8"] = () => (copies.length > 1 ? copies.shift() : copies[0]).data;
    const server = await faultyServer(files);
    const args = [
      "-v",
      "error",
      "-xerror",
      "-i",
      server.url("/index.m3u8"),
      "-fps_mode",
      "passthrough",
      "-f",
      "streamhash",
      "-",
    ];
    expect((await promisify(execFile)("ffmpeg", args)).stdout).toBe(hashes("-i", SAMPLE));
  });
});
