import { concat } from "../../../src/bytes/bytes.ts";
import { tablePackets } from "../../../src/seek/lead-in.ts";
import { writePacket } from "../../../src/syntax/packet.ts";
import { writePesHeader } from "../../../src/syntax/pes-header.ts";
import { writePat, writePmt } from "../../../src/syntax/program-tables.ts";
import { writeSection } from "../../../src/syntax/section.ts";
import { fixtureFrames } from "../../support/program-streams.js";
import { framesOf } from "../../support/streams.js";

export const FRAME = 3600;
const PID = 0x100;

const video = framesOf(await fixtureFrames("avc-aac"), "video");
const [keyFrame, otherFrame] = video.map(({ data }) => data);
const section = (tableId, body) =>
  writeSection({
    tableId,
    tableIdExtension: 1,
    version: 0,
    current: true,
    sectionNumber: 0,
    lastSectionNumber: 0,
    body,
  });
const tables = tablePackets([
  { pid: 0, bytes: section(0, writePat([{ number: 1, pid: 0x20 }])) },
  {
    pid: 0x20,
    bytes: section(
      2,
      writePmt({ pcrPid: PID, descriptors: [], streams: [{ streamType: 0x1b, pid: PID, descriptors: [] }] }),
    ),
  },
]);

/**
 * AVC at 25 frames per second, made as it is read, with tables only at its start and no random_access_indicator.
 * `packetsOf` gives a frame's size, and `timeOf` its PTS.
 */
export function virtualFile({
  frames,
  gop = 50,
  packetSize = 188,
  packetsOf = () => 160,
  timeOf = (index) => 9e5 + index * FRAME,
}) {
  const starts = [tables.length];
  for (let index = 0; index < frames; index++) starts.push(starts[index] + packetsOf(index));
  const filler = writePacket({ pid: PID, continuityCounter: 0, payload: new Uint8Array(184).fill(0x55) });

  function packetAt(number, frame) {
    const place = number - starts[frame];
    const data = frame % gop ? otherFrame : keyFrame;
    if (place * 184 > data.length + 14) return filler;
    const pes = concat([writePesHeader({ streamId: 0xe0, pts: timeOf(frame) }, 1 << 16), data, filler.subarray(4)]);
    return writePacket({
      pid: PID,
      continuityCounter: 0,
      unitStart: !place,
      payload: pes.subarray(place * 184, place * 184 + 184),
    });
  }

  return {
    size: starts[frames] * packetSize,
    bytesRead: 0,
    async read(start, end) {
      this.bytesRead += end - start;
      const first = Math.floor(start / packetSize);
      const count = Math.ceil(end / packetSize) - first;
      const bytes = new Uint8Array(count * packetSize);
      let frame = Math.max(
        0,
        starts.findLastIndex((number) => number <= first),
      );
      for (let number = first; number < first + count; number++) {
        if (number >= starts[frame + 1]) frame++;
        const at = (number - first) * packetSize + (packetSize === 192 ? 4 : 0);
        bytes.set(tables[number] ?? packetAt(number, frame), at);
        bytes[at + 3] |= number & 15;
      }
      return bytes.subarray(start - first * packetSize, end - first * packetSize);
    },
  };
}
