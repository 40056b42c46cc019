import fc from "fast-check";
import { Parser } from "m3u8-parser";
import { MpegError } from "mpegts-streams";
import { expect, test } from "vitest";
import { isPlaylist, parsePlaylist, resolve } from "../../../src/hls/playlist.ts";
import { playlist, ROOT } from "../../support/hls.js";

const base = new URL(ROOT);
const parse = (text) => parsePlaylist(typeof text === "string" ? Buffer.from(text) : text, base);
function peer(text) {
  const parser = new Parser();
  parser.push(text);
  parser.end();
  return parser.manifest;
}

test("media playlists read as m3u8-parser reads them", () => {
  const key = fc.record({ method: fc.constantFrom("AES-128", "SAMPLE-AES", "NONE"), iv: fc.option(fc.nat()) });
  const segment = fc.record({
    duration: fc.integer({ min: 1, max: 9999 }),
    discontinuity: fc.boolean(),
    key: fc.option(key, { freq: 2 }),
    map: fc.boolean(),
    length: fc.integer({ min: 1, max: 1e6 }),
    offset: fc.option(fc.nat(1e6), { freq: 2 }),
  });
  const lists = fc.array(segment, { minLength: 1, maxLength: 8 });
  const property = fc.property(lists, fc.nat(), fc.nat(99), fc.boolean(), (segments, sequence, jumps, ranged) => {
    const lines = segments.flatMap(({ duration, discontinuity, key, map, length, offset }, index) => [
      discontinuity && "#EXT-X-DISCONTINUITY",
      key?.method === "NONE" && "#EXT-X-KEY:METHOD=NONE",
      key?.method.includes("AES") &&
        `#EXT-X-KEY:METHOD=${key.method},URI="k,${index}=?"${key.iv ? `,IV=0x${key.iv.toString(16).padStart(32, "0")}` : ""}`,
      map && `#EXT-X-MAP:URI="map${index}.ts",BYTERANGE="376@${index}"`,
      `#EXTINF:${duration / 1000},a title, with a comma`,
      ranged && `#EXT-X-BYTERANGE:${length}${index && offset === null ? "" : `@${offset ?? 0}`}`,
      ranged ? "all.ts" : `${index}.ts`,
    ]);
    const head = ["#EXTM3U", `#EXT-X-MEDIA-SEQUENCE:${sequence}`, `#EXT-X-DISCONTINUITY-SEQUENCE:${jumps}`];
    const text = [...head, ...lines.filter(Boolean), ""].join("\n");
    const ours = parse(text).segments.map(({ uri, duration, sequence, discontinuitySequence, range, key, map }) => [
      [uri, duration, Number(sequence), discontinuitySequence],
      [range?.start, range && range.end - range.start, map?.uri, map?.range.start],
      [key?.method, key?.uri, key?.iv && Number(key.iv)],
    ]);
    const theirs = peer(text).segments.map(({ uri, duration, timeline, byterange, key, map }, index) => [
      [uri, duration, sequence + index, timeline],
      [byterange?.offset, byterange?.length, map?.uri, map?.byterange.offset],
      [key?.method, key?.uri, key?.iv?.[3]],
    ]);
    expect(ours).toEqual(theirs);
  });
  fc.assert(property, { seed: 16, numRuns: 60 });
});

test("a multivariant playlist reads as m3u8-parser reads it", () => {
  const text = `#EXTM3U
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="Deutsch, Stereo",LANGUAGE="de",DEFAULT=YES,URI="de.m3u8"
#EXT-X-I-FRAME-STREAM-INF:BANDWIDTH=9,URI="keys.m3u8"
#EXT-X-STREAM-INF:BANDWIDTH=800000,CODECS="avc1.4d401e, mp4a.40.2",RESOLUTION=640x360,FRAME-RATE=29.970,AUDIO="a"
low/index.m3u8?token=1
`;
  const { playlists, mediaGroups } = peer(text);
  const { BANDWIDTH: bandwidth, RESOLUTION, AUDIO: audioGroup, "FRAME-RATE": frameRate } = playlists[0].attributes;
  const codecs = ["avc1.4d401e", "mp4a.40.2"];
  const { variants, renditions } = parse(text);
  expect(variants).toEqual([{ url: ROOT + playlists[0].uri, bandwidth, ...RESOLUTION, audioGroup, frameRate, codecs }]);
  const [[name, { language, uri }]] = Object.entries(mediaGroups.AUDIO.a);
  expect(renditions).toEqual([{ type: "audio", groupId: "a", name, language, default: true, url: ROOT + uri }]);
});

const plain = playlist(["größe 1.ts", "#EXT-X-DISCONTINUITY", "映画.ts"], { duration: 2.5 });
test.each([
  ["a byte order mark", `\ufeff${plain}`],
  ["CRLF", plain.replaceAll("\n", "\r\n")],
  ["CR", plain.replaceAll("\n", "\r")],
  ["blank lines and indents", `\n${plain.replaceAll("\n", " \n\n\t")}`],
  ["spaces after colons, and no commas", plain.replaceAll(":", ": ").replaceAll(",", "")],
  ["no last line end", plain.trim()],
  ["UTF-16", Buffer.from(`\ufeff${plain}`, "utf16le")],
  ["big-endian UTF-16", Buffer.from(`\ufeff${plain}`, "utf16le").swap16()],
])("%s changes nothing", (_, saved) => {
  expect(isPlaylist(Buffer.from(saved))).toBe(true);
  expect(parse(saved)).toEqual(parse(plain));
  expect(resolve(base, parse(saved).segments[0].uri).pathname).toBe("/gr%C3%B6%C3%9Fe%201.ts");
});

test.each([
  ["<!doctype html>", "wrong-format", "HTML"],
  ["#EXTM3U\n\na.ts", "bad-playlist", "line 3"],
  ["#EXTM3U\n#EXTINF:-1,\na.ts", "bad-playlist", '"-1" is not a duration'],
  [playlist(["a.ts", "#EXT-X-BYTERANGE:5", "b.ts"]), "bad-playlist", "no offset"],
  [Buffer.from(playlist(["größe.ts"]), "latin1"), "bad-playlist", "UTF-8"],
  [playlist(["a.ts", "#EXT-X-STREAM-INF:BANDWIDTH=1\nb.m3u8"]), "bad-playlist", "both"],
  [playlist(['#EXT-X-KEY:METHOD=AES-128,URI="k",IV=12', "a.ts"]), "bad-playlist", "IV"],
  [playlist(['#EXT-X-KEY:METHOD=SAMPLE-AES,URI="skd://k"', "a.ts"]), "scrambled", "DRM (FairPlay)"],
  [playlist(['#EXT-X-KEY:METHOD=SAMPLE-AES,URI="k",KEYFORMAT="com.x"', "a.ts"]), "scrambled", "DRM (com.x)"],
  [`#EXTM3U\n${"#EXT-X-STREAM-INF:\na\n".repeat(5000)}`, "limit-exceeded", "4096"],
])("bad playlist %# is refused", (text, code, words) => {
  expect(() => parse(text)).toThrow(expect.objectContaining({ code, message: expect.stringContaining(words) }));
});

test("a plain key beside one for DRM is used, in either order", () => {
  const keys = ['#EXT-X-KEY:METHOD=SAMPLE-AES,URI="k"', '#EXT-X-KEY:METHOD=SAMPLE-AES,URI="d",KEYFORMAT="com.x"'];
  for (const tags of [keys, keys.toReversed()])
    expect(parse(playlist([...tags, "a.ts"])).segments[0].key.uri).toBe("k");
});

test("any mix of tags parses, or fails with an MpegError", () => {
  const tags = "INF -X-KEY -X-MAP -X-MEDIA -X-STREAM-INF -X-BYTERANGE -X-MEDIA-SEQUENCE -X-START".split(" ");
  const words = ["\n", '"', ",", "=", "@", "1", "0x", "//[", "URI=", "TYPE=AUDIO", "METHOD=AES-128", "__proto__"];
  const pieces = fc.array(fc.constantFrom(...tags.map((tag) => `\n#EXT${tag}:`), ...words), { size: "medium" });
  const property = fc.property(pieces, (some) => {
    try {
      expect(parse(`#EXTM3U\n${some.join("")}`).targetDuration).toBeGreaterThan(0);
    } catch (error) {
      expect(error).toBeInstanceOf(MpegError);
    }
  });
  fc.assert(property, { seed: 16, numRuns: 300 });
});
