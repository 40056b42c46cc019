// Each input has a fault, or a rare but legal shape, that was reported against another tool. All frames must come out.
import { expect, test } from "vitest";
import { concat, latin1Bytes } from "../../../src/bytes/bytes.ts";
import { psDemux } from "../../../src/index.ts";
import { writePat, writePmt } from "../../../src/syntax/program-tables.ts";
import { cameraPacks, streamMap } from "../../support/program-streams.js";
import { cut, framesOf, fromHex, listening, run } from "../../support/streams.js";
import { demux, essence, PMT_PID, section, unwrapped } from "../../support/wrap.js";
import { payloadStart, pidOf, wrapped } from "./faults.js";

const { frames, tracks } = await unwrapped("avc-aac");
const isVideo = (frame) => frame.track.kind === "video";
const pat = section(0, 1, writePat([{ number: 1, pid: PMT_PID }]));
const pmt = (streams = tracks, number = 1) => section(2, number, writePmt({ pcrPid: 256, descriptors: [], streams }));
const moved = (by) => tracks.map((track) => ({ ...track, pid: track.pid + by }));
const beforeTables = (bytes) => (packets) => packets.flatMap((packet) => (pidOf(packet) ? [packet] : [bytes, packet]));
const audioBytes = (change) => (frame) => (isVideo(frame) ? frame : { ...frame, data: change(frame.data) });
const rows = [
  [0x1b, 0xe0],
  [0x0f, 0xc0],
];

/**
 * `tables` and `frame` write the stream as in `wrapped`, `packets` changes it afterwards, and `change` alters each
 * frame before it is written. `packs` makes a program stream instead. `codes` are the diagnostics.
 */
const reports = {
  "androidx/media#417: a PNG header before each segment": {
    packets: beforeTables(fromHex("89504e47 0d0a1a0a 0000000d 49484452 00000001 00000001 0806000000 1f15c489")),
    codes: ["sync-lost"],
  },
  "swesterfeld/audiowmark#76: ID3 tags before each segment": {
    packets: beforeTables(concat([latin1Bytes("ID3\x04\0\0\0\0\0\x3fPRIV"), new Uint8Array(59).fill(0x47, 50, 51)])),
    codes: ["sync-lost"],
  },
  "Haivision/srt#136: an RTP header before every seven packets": {
    packets: (packets) => packets.flatMap((p, i) => (i % 7 ? [p] : [[0x80, 33, 0, i / 7, 0, 1, 2, i, 9, 8, 7, 6], p])),
    codes: ["sync-lost"],
  },
  "MediaArea/MediaInfo#590: a pointer field that skips stuffing before each table": {
    tables: (wrapper) => wrapper.unit(0, concat([[3, 255, 255, 255], pat])).unit(PMT_PID, concat([[1, 255], pmt()])),
  },
  "Comcast/gots#75: the PMT follows another section in its packet": {
    tables: (wrapper) => wrapper.pat().sections(PMT_PID, fromHex("c00003 010203"), pmt()),
  },
  "futzu/threefive#16: tables behind adaptation fields, a few bytes to a packet": {
    tables: (wrapper) =>
      wrapper.unit(0, concat([[0], pat]), { first: 2 }).unit(PMT_PID, concat([[0], pmt()]), { first: 1 }),
  },
  "eriksl/streamproxy#17: the PMTs of programs that the PAT omits share the PID": {
    tables: (wrapper) => wrapper.pat().sections(PMT_PID, pmt(moved(32), 5), pmt(), pmt(moved(64), 6)),
  },
  "google/ExoPlayer#1001: the PAT lists PIDs of service information as programs": {
    tables: (wrapper) =>
      wrapper
        .pat([0x10, 0x11, PMT_PID].map((pid, i) => ({ number: [0, 9, 1][i], pid })))
        .sections(0x11, section(0x42, 1, new Uint8Array(9)))
        .pmt(tracks),
  },
  "google/sagetv#197: good tables of several programs, none of which lists the streams that are there": {
    tables: (wrapper) =>
      wrapper
        .pat([1, 2].map((number) => ({ number, pid: PMT_PID })))
        .sections(PMT_PID, pmt(moved(32)), pmt(moved(64), 2)),
    codes: ["unlisted-pid"],
  },
  "google/ExoPlayer#2534: audio and video swap PIDs at a splice, under the same table version": {
    tables: (wrapper, _, index) => wrapper.tables(tracks.map((t) => ({ ...t, pid: t.pid ^ +(index >= 70) }))),
    frame: (wrapper, frame, index) => wrapper.frame(frame, { pid: frame.track.pid ^ +(index >= 70) }),
  },
  "ossrs/srs#4731: the PMT gains the audio, under the same version, after the audio has begun": {
    tables: (wrapper, _, index) => wrapper.tables(index < 20 ? tracks.filter(({ kind }) => kind === "video") : tracks),
    codes: ["unlisted-pid"],
  },
  "video-dev/hls.js#2790: a PES packet holds the rest of a GOP and the next key frame": {
    frame(wrapper, frame) {
      const video = framesOf(frames, "video");
      const at = video.findIndex(({ dts }) => dts === frame.dts);
      if (!isVideo(frame) || !at) wrapper.frame(frame);
      else if (video[at - 1].key) wrapper.frame(frame, { data: concat(video.slice(at, at + 25).map((f) => f.data)) });
    },
  },
  "kumaryu/peercaststation#551: the length of a picture of over 64 KiB wraps": {
    change: (frame) =>
      isVideo(frame) && frame.key ? { ...frame, data: concat([frame.data, new Uint8Array(66_000).fill(7)]) } : frame,
    frame: (wrapper, frame) => wrapper.frame(frame, { length: frame.data.length % 65_536 }),
    codes: ["pes-length"],
  },
  "tsduck/tsduck#226: packets of junk follow an audio PES packet that is complete": {
    frame(wrapper, frame, index) {
      wrapper.frame(frame, { length: frame.data.length });
      if (index % 9 === 8 && !isVideo(frame)) wrapper.packet(257, { payload: new Uint8Array(184).fill(5) });
    },
    codes: ["junk-skipped"],
  },
  "google/ExoPlayer#4965: unit starts that are followed by no PES header": {
    packets: (packets) => packets.map((packet) => packet.with(1, packet[1] | 0x40)),
    codes: ["bad-pes"],
  },
  "denivip/osmf-hls-plugin#16: audio with a DTS": {
    frame: (wrapper, frame) => wrapper.frame(frame, { dts: frame.dts }),
  },
  "HaishinKit/HaishinKit.swift#677: a PTS under the forbidden flags 01": {
    packets: (packets) =>
      packets.map((packet) => {
        const flags = payloadStart(packet) + 7;
        return pidOf(packet) === 257 && packet[1] & 0x40 ? packet.with(flags, 0x40) : packet;
      }),
  },
  "Upipe/upipe#781: every PCR has the discontinuity indicator, and the clock runs on": {
    frame: (wrapper, frame) =>
      wrapper.frame(frame, isVideo(frame) ? { adaptationField: { pcr: frame.dts * 300, discontinuity: true } } : {}),
  },
  "videojs/mux.js#26: the MPEG version bit of ADTS is set, on some frames": {
    change: audioBytes((data) => (data.length % 2 ? data.with(1, data[1] | 8) : data)),
  },
  "Eyevinn/mp4ff#197: ADTS frames with a CRC": {
    change: audioBytes((data) => {
      const size = data.length + 2;
      return concat([[255, 0xf0, data[2], data[3], size >> 3, (size << 5) | 31, data[6], 1, 2], data.subarray(7)]);
    }),
  },
  "androidx/media#987: audio under a private stream type that no descriptor explains": {
    streams: (all) => all.map((track) => (track.kind === "audio" ? { ...track, streamType: 6 } : track)),
    codes: ["codec-mismatch"],
  },
  "ZLMediaKit/ZLMediaKit#2805: a pack header's stuffing holds a start code": {
    packs: (packs) => packs.map((p) => concat([p.subarray(0, 13), fromHex("fe ffff 000001af"), p.subarray(14)])),
  },
  "ZLMediaKit/ZLMediaKit#2325: a descriptor in the map runs past its stream's entry": {
    map() {
      const map = streamMap([[0x1b, 0xe0, [{ tag: 42, data: new Uint8Array(4) }]], rows[1]]);
      return map.with(map.indexOf(42) + 1, 10);
    },
    packs: (packs) => packs,
    codes: ["bad-descriptor", "crc-error"],
  },
  "Mi-Bee-Studio/MiBeeNvr#404: a payload ends in zeros, which run into the next start code": {
    change: (frame) => (isVideo(frame) ? { ...frame, data: concat([frame.data, fromHex("000001 0cff80")]) } : frame),
    packetSize: (frame) => frame.data.length - 4,
    packs: (packs) => packs,
  },
};

async function read({ change = (frame) => frame, packs, map = () => streamMap(rows), packetSize, ...report }) {
  const sent = frames.map(change);
  if (packs) {
    const { options, codes } = listening();
    const parts = sent.flatMap((frame) => cameraPacks([frame], { map, packetSize: packetSize?.(frame) }));
    return { sent, frames: await run(concat(packs(parts)), psDemux(options)), codes: codes() };
  }
  const { frame = (wrapper, each) => wrapper.frame(each), packets = (all) => all } = report;
  const written = await wrapped("avc-aac", { ...report, frame: (wrapper, _, i) => frame(wrapper, sent[i], i) });
  return { sent, ...(await demux(cut(concat(packets(written.packets))))) };
}

test.each(Object.keys(reports))("%s", async (name) => {
  const result = await read(reports[name]);
  expect([...new Set(result.codes)]).toEqual(reports[name].codes ?? []);
  expect(essence(result.frames)).toEqual(essence(result.sent));
});
