import * as fs from "node:fs";
import { basename, dirname, join } from "node:path";
import { hlsMux } from "../../hls/hls-mux.ts";
import { failure, UsageError } from "../errors.ts";
import type { Options } from "../options.ts";
import type { Terminal } from "../terminal.ts";
import { HiddenFile } from "./file.ts";
import { type Output, openOutput } from "./output.ts";
import { muxerOf, type Save } from "./save.ts";

/**
 * Writes a playlist and its segments, each under a hidden name until it is whole. Those of a live input appear as they
 * are made. Others appear together at the end, so that a failed run changes nothing.
 */
export async function openPlaylistOutput(
  path: string,
  live: boolean,
  options: Options,
  terminal: Terminal,
): Promise<Save> {
  if (path === "-") throw new UsageError("a playlist and its segments cannot go to standard output");
  const { window = live ? Infinity : undefined, "segment-duration": segmentDuration } = options;
  const playlistName = basename(path);
  const muxer = muxerOf((muxing) => hlsMux({ ...muxing, playlistName, segmentDuration, window }), options, terminal);
  // This shows at once whether the folder can be written to.
  let playlist: Output | undefined = await openOutput(path);

  async function open(name: string): Promise<Output> {
    if (name !== playlistName || !playlist) return openOutput(join(dirname(path), name));
    const opened = playlist;
    playlist = undefined;
    return opened;
  }
  function remove(name: string): void {
    try {
      fs.rmSync(join(dirname(path), name), { force: true });
    } catch (error) {
      terminal.warn(failure(`remove ${name}`, error).message);
    }
  }
  return async (events) => {
    const waiting: Output[] = [];
    for await (const change of events.pipeThrough(muxer)) {
      terminal.releaseWarnings();
      if (change.type === "delete") {
        remove(change.name);
        continue;
      }
      const output = await open(change.name);
      await output.write(change.data);
      if (window || !(output instanceof HiddenFile)) await output.commit();
      else {
        output.close();
        waiting.push(output);
      }
    }
    for (const output of waiting) await output.commit();
  };
}
