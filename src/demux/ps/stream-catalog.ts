import { ByteBuffer } from "../../bytes/byte-buffer.ts";
import { uint16 } from "../../bytes/bytes.ts";
import { PRIVATE_DATA } from "../../codecs/carried-track.ts";
import { identifyStream, type StreamEntry } from "../../codecs/identify.ts";
import { audioStreamType, videoStreamType } from "../../codecs/sniff.ts";
import { type CodecRow, framingOf } from "../../codecs/tables/framing.ts";
import type { Descriptor } from "../../core/track.ts";
import { PRIVATE_STREAM_ID, type ProgramStreamMap, type SystemHeader } from "../../syntax/program-stream.ts";

/** The most payload that is looked at for a codec. */
const VIDEO_SAMPLE = 1 << 18;
const AUDIO_SAMPLE = 1 << 14;

/** DVD's sub-streams of private_stream_1. Audio has a frame count and a pointer after the id. */
const SUBSTREAMS = [
  { first: 0x20, last: 0x3f, headerSize: 1, streamType: PRIVATE_DATA },
  { first: 0x80, last: 0x87, headerSize: 4, streamType: 0x81 },
  { first: 0x88, last: 0x8f, headerSize: 4, streamType: 0x8a },
  { first: 0xa0, last: 0xaf, headerSize: 1, streamType: PRIVATE_DATA },
  { first: 0xc0, last: 0xcf, headerSize: 4, streamType: 0x87 },
];

const substreamOf = (id: number) => SUBSTREAMS.find(({ first, last }) => id >= first && id <= last);
const isVideo = (pid: number) => pid >> 4 === 0xe;
const isAudio = (pid: number) => pid >> 5 === 6 || pid >= 0xbd80;

/** Whether the stream's codec is one that discs put in a sub-stream with a frame pointer. */
function isDiscAudio(entry: StreamEntry, { descriptors, rows }: StreamCatalog): boolean {
  const usualType = framingOf(identifyStream(entry, descriptors, rows))?.streamTypes[0];
  return SUBSTREAMS.some(({ streamType, headerSize }) => headerSize === 4 && streamType === usualType);
}

interface Sample {
  bytes: ByteBuffer;
  /** The size at which it is next looked at. It grows by ratio, to keep the time linear. */
  checkAt: number;
}

/** Knows which streams there are: from the map where it tells, else from their payloads. */
export class StreamCatalog {
  descriptors: Descriptor[] = [];
  /** `entries` would give something new. */
  changed = false;
  #mapped: Map<number, StreamEntry> | undefined;
  /** The map's disc audio in private_stream_1. Only packets tell which sub-streams those are. */
  #privateAudio: StreamEntry[] = [];
  #mapText = "";
  #bounds: SystemHeader | undefined;
  readonly #found = new Map<number, number>();
  readonly #samples = new Map<number, Sample>();
  readonly rows: readonly CodecRow[];

  constructor(rows: readonly CodecRow[]) {
    this.rows = rows;
  }

  /** A stream has come whose codec is not known yet. */
  get undecided(): boolean {
    return this.#samples.size > 0;
  }

  /** As many streams have come as were announced. */
  get complete(): boolean {
    const pids = [...this.#found.keys()];
    if (this.#mapped) return pids.filter((pid) => pid === 0xbd || pid >= 0xbd80).length >= this.#privateAudio.length;
    const { audioBound = Infinity, videoBound = Infinity } = this.#bounds ?? {};
    return pids.filter(isAudio).length >= audioBound && pids.filter(isVideo).length >= videoBound;
  }

  readSystemHeader(header: SystemHeader, mpeg1: boolean): void {
    // A video CD gives each stream a system header that counts only that stream.
    if (!mpeg1 || (header.audioBound && header.videoBound)) this.#bounds = header;
  }

  readMap(map: ProgramStreamMap): void {
    // Cameras raise the version at every repeat, and put the time of day in a private descriptor.
    const text = JSON.stringify([map.streams, map.descriptors.filter(({ tag }) => tag < 0x40)]);
    if (text === this.#mapText || !map.current || !map.streams.length) return;
    this.#mapText = text;
    this.descriptors = map.descriptors;
    this.#mapped = new Map();
    this.#privateAudio = [];
    for (const { streamId: pid, streamType, descriptors } of map.streams) {
      const entry = { pid, streamType, descriptors };
      if (pid === PRIVATE_STREAM_ID && isDiscAudio(entry, this)) this.#privateAudio.push(entry);
      else if (pid >= PRIVATE_STREAM_ID && !this.#mapped.has(pid)) {
        this.#mapped.set(pid, entry);
        this.#found.delete(pid);
        this.#samples.delete(pid);
      }
    }
    this.changed = true;
  }

  /** The PID of a packet's stream, and the size of the sub-stream header that starts its payload. */
  locate(streamId: number, payload: Uint8Array): { pid: number; headerSize: number } {
    const substream = streamId === PRIVATE_STREAM_ID && substreamOf(payload[0]!);
    const plain = { pid: streamId, headerSize: 0 };
    if (!substream) return plain;
    const pid = (streamId << 8) | payload[0]!;
    // Broadcast recorders write AC-3 with no such header, and other data may start with any byte.
    const bareAudio = (this.#found.get(streamId) ?? PRIVATE_DATA) !== PRIVATE_DATA || this.#samples.has(streamId);
    const pointsInside = substream.headerSize < 4 || uint16(payload, 2) <= payload.length;
    const isNew = !this.#found.has(pid);
    if (isNew && (bareAudio || !pointsInside || this.#mapped?.has(streamId))) return plain;
    return { pid, headerSize: substream.headerSize };
  }

  /** Whether the stream needs no `inspect`. */
  knows(pid: number): boolean {
    return this.#found.has(pid) || this.lists(pid);
  }

  /** Whether the map has this stream. */
  lists(pid: number): boolean {
    return !!this.#mapped?.has(pid);
  }

  /** Takes a payload of a stream that is not known yet. */
  inspect(pid: number, payload: Uint8Array): void {
    const mayBeMedia = pid === PRIVATE_STREAM_ID ? uint16(payload, 0) === 0x0b77 || payload.length > 1024 : pid < 0xf0;
    if (!this.#samples.has(pid) && !mayBeMedia) {
      this.#add(pid, pid > 0xff ? substreamOf(pid & 0xff)!.streamType : PRIVATE_DATA);
      return;
    }
    const sample = this.#samples.get(pid) ?? { bytes: new ByteBuffer(), checkAt: 0 };
    this.#samples.set(pid, sample);
    sample.bytes.append(payload);
    if (sample.bytes.length < sample.checkAt) return;
    sample.checkAt = sample.bytes.length * 1.25;
    this.#judge(pid, sample, sample.bytes.length >= (isVideo(pid) ? VIDEO_SAMPLE : AUDIO_SAMPLE));
  }

  /** Decides on every stream from what has come. */
  settle(): void {
    for (const [pid, sample] of this.#samples) this.#judge(pid, sample, true);
  }

  /** The map's streams, then the others: video, audio and the rest, each by PID. */
  entries(): StreamEntry[] {
    const rank = (pid: number) => pid + (isVideo(pid) ? 0 : isAudio(pid) ? 1 << 16 : 1 << 17);
    const announced = [...this.#privateAudio];
    const found = [...this.#found]
      .sort(([a], [b]) => rank(a) - rank(b))
      .map(([pid, streamType]) => {
        const entry = { pid, streamType, descriptors: [] };
        return (pid === PRIVATE_STREAM_ID || pid > 0xff) && isDiscAudio(entry, this)
          ? { ...entry, ...announced.shift(), pid }
          : entry;
      });
    return [...(this.#mapped?.values() ?? []), ...found];
  }

  #judge(pid: number, sample: Sample, final: boolean): void {
    const streamType = (isVideo(pid) ? videoStreamType : audioStreamType)(sample.bytes.view(), final, this.rows);
    if (streamType || final) this.#add(pid, streamType ?? PRIVATE_DATA);
  }

  #add(pid: number, streamType: number): void {
    this.#samples.delete(pid);
    this.#found.set(pid, streamType);
    this.changed = true;
  }
}
