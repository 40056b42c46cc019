import { fileURLToPath } from "node:url";
import { type OpenHlsOptions, openHls } from "../../hls/index.ts";
import { Presentation } from "../../hls/presentation.ts";
import type { Selection } from "../../probe/container.ts";
import { pullStream } from "../../stream/pull-stream.ts";
import { pastTheEnd, trim } from "../../transform/trim.ts";
import { failure, UsageError } from "../errors.ts";
import { audioOf, type Options } from "../options.ts";
import { claimInput } from "../same-file.ts";
import type { Terminal } from "../terminal.ts";
import { openFile } from "./file.ts";
import { checkPids, type Input } from "./input.ts";
import { networkOptions } from "./network.ts";
import { withProgress } from "./origin.ts";
import { recorded } from "./recording.ts";

/** Answers for a local file as a server with ranges would. `openHls` asks for one only from a local playlist. */
async function fetchFile(url: string, init: RequestInit): Promise<Response> {
  const path = fileURLToPath(url);
  const [, first, last] = /(\d+)-(\d*)/.exec(new Headers(init.headers).get("Range") ?? "") ?? [];
  try {
    claimInput(path);
    const start = Number(first ?? 0);
    const end = last ? +last + 1 : Infinity;
    const { bytes, size } = await openFile(path, start, end);
    if (size === Infinity) return new Response(bytes);
    const length = Math.max(0, Math.min(end, size) - start);
    const headers = { "Content-Length": `${length}`, "Content-Range": `bytes ${start}-${start + length - 1}/${size}` };
    return new Response(bytes, { status: first ? 206 : 200, headers });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ENOENT") return new Response(null, { status: 404 });
    throw error;
  }
}

/** Opens an HLS playlist, which a `file:` URL may name. */
export async function openPlaylist(url: string, name: string, options: Options, terminal: Terminal): Promise<Input> {
  // A segment that cannot be read is skipped, but one that is also the output has to stop the run.
  const refusal = new AbortController();
  function refuse(error: unknown): never {
    if (error instanceof UsageError) refusal.abort(error);
    throw error;
  }
  const reading: OpenHlsOptions = {
    ...networkOptions(options, terminal),
    fetch: (target, init) => (target.startsWith("file:") ? fetchFile(target, init).catch(refuse) : fetch(target, init)),
    signal: refusal.signal,
    audio: audioOf(options),
    variant: options.variant,
  };
  const show = await openHls(url, reading).catch((error) => {
    throw error instanceof RangeError ? new UsageError(`--${error.message}`) : failure(`read ${name}`, error);
  });
  const { live } = show;
  terminal.expect(Infinity);

  function eventsFrom(start: number, { program, ...selection }: Selection) {
    checkPids("hls", selection.pids);
    const events = show.events(start, { ...selection, programs: program === undefined ? undefined : [program] });
    const counted = withProgress(events, terminal, (event) => ("data" in event ? event.data.length : 0));
    return live ? recorded(counted, terminal, { counts: ({ type }) => type === "frame" }) : counted;
  }
  return {
    name,
    container: "hls",
    size: Infinity,
    live,
    bytes() {
      const bytes = pullStream(async function* (signal) {
        yield* (await Presentation.open(url, reading)).bytes(0, reading, signal);
      });
      return live ? recorded(bytes, terminal) : bytes;
    },
    events: (selection) => eventsFrom(0, selection),
    async seek(start, end, selection) {
      if (start >= show.duration) throw pastTheEnd(show.duration);
      const offset = show.startOf(start);
      return eventsFrom(start, selection).pipeThrough(trim({ start: Math.max(0, start - offset), end: end - offset }));
    },
  };
}
