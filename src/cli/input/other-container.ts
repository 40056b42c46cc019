import { tmpdir } from "node:os";
import { join } from "node:path";
import * as mediabunny from "mediabunny";
import { MpegError } from "../../core/errors.ts";
import { mediabunnyEvents } from "../../mediabunny/index.ts";
import type { TsSource } from "../../seek/index.ts";
import { openSource, type RandomAccessSource } from "../../seek/source.ts";
import { selectTracks } from "../../transform/select-tracks.ts";
import { failure } from "../errors.ts";
import type { Options } from "../options.ts";
import { HiddenFile } from "../output/file.ts";
import type { Terminal } from "../terminal.ts";
import { fileSource } from "./file.ts";
import { type Input, START_SECONDS } from "./input.ts";
import { networkOptions } from "./network.ts";

const { MP4, QTFF, MATROSKA, WEBM, OGG, FLAC, WAVE } = mediabunny;
/** What Mediabunny reads and our own demuxers do not, and what `probe` calls it. */
const NAMES = new Map<mediabunny.InputFormat, string>([
  [MP4, "mp4"],
  [QTFF, "mov"],
  [MATROSKA, "matroska"],
  [WEBM, "webm"],
  [OGG, "ogg"],
  [FLAC, "flac"],
  [WAVE, "wave"],
]);

// What it leaves out, our own warnings say.
mediabunny.Logging.level = mediabunny.LogLevel.Silent;

const open = (source: mediabunny.Source) => new mediabunny.Input({ source, formats: [...NAMES.keys()] });

function readerOf(file: RandomAccessSource, terminal: Terminal, isRemote: boolean): mediabunny.Source {
  return new mediabunny.CustomSource({
    getSize: () => file.size,
    async read(start, end) {
      const bytes = await file.read(start, end);
      terminal.advance(bytes.byteLength);
      return ArrayBuffer.isView(bytes) ? bytes : new Uint8Array(bytes);
    },
    prefetchProfile: isRemote ? "network" : "fileSystem",
    // A read ahead that fails is made again when its bytes are needed.
    handleUnhandledError() {},
  });
}

/** A plain MP4 may have its index last and its samples in any order, so one from a pipe is first copied to a file. */
async function streamedSource(input: Input, format: mediabunny.InputFormat, terminal: Terminal) {
  const isPlainMp4 =
    (format === MP4 || format === QTFF) && !new TextDecoder("latin1").decode(input.head).includes("mvex");
  if (!isPlainMp4) return new mediabunny.ReadableStreamSource(input.bytes(), { handleUnhandledError() {} });
  const copy = new HiddenFile(join(tmpdir(), "input"), 0o600);
  for await (const chunk of input.bytes()) copy.write(chunk);
  copy.close();
  return readerOf(fileSource(copy.path, copy.size), terminal, false);
}

/** Opens MP4, Matroska and the like. An input that is none of them is given back, for `tsDemux` to say what it is. */
export async function openOtherContainer(
  input: Input,
  source: TsSource | undefined,
  options: Options,
  terminal: Terminal,
): Promise<Input> {
  const format = await open(new mediabunny.BufferSource(input.head!))
    .getFormat()
    .catch(() => undefined);
  if (!format) return input;
  const file =
    source &&
    (await openSource(source, networkOptions(options, terminal)).catch((error) => {
      if (error?.code !== "range-unsupported") throw error;
    }));
  if (file) await input.bytes().cancel();
  const opened = open(
    file ? readerOf(file, terminal, typeof source === "string") : await streamedSource(input, format, terminal),
  );
  await opened.getTracks().catch((error) => Promise.reject(failure(`read ${input.name} as ${format.name}`, error)));
  return {
    ...input,
    container: NAMES.get(format)!,
    head: undefined,
    bytes() {
      throw new MpegError("wrong-format", `${input.name} is ${format.name}: remux it to a transport stream first`);
    },
    events({ program = 1, pids, codecs, onDiagnostic }) {
      if (program !== 1) throw new MpegError("no-media", `there is no program ${program}: this input has only 1`);
      const events = mediabunnyEvents(opened, { codecs, onDiagnostic, offset: START_SECONDS });
      return pids ? events.pipeThrough(selectTracks(({ pid }) => pids.includes(pid))) : events;
    },
  };
}
