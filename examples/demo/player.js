import { mseSink, playTs } from "mpegts-streams/web";
import { CONTAINERS, openBytes } from "./input.js";

/**
 * Plays a source until `signal` aborts, with a seek bar if it can be read anywhere. `onStart` gets the player, for its
 * times, and why there is no seek bar if there is none. The other options are those of `playTs`.
 */
export async function play(video, source, { container, onStart, ...options }) {
  const { demux, seekable } = CONTAINERS[container];
  const { signal, through } = options;
  let limitation = "it is not a transport stream";
  if (seekable) {
    const player = await playTs(video, source, options).catch((error) => {
      if (error.code !== "range-unsupported" && error.code !== "source-failed") throw error;
      limitation = "it is live, or its server takes no range requests";
    });
    if (player) {
      onStart(player);
      return player.closed;
    }
  }
  const { bytes } = await openBytes(source, signal);
  signal.throwIfAborted();
  const sink = mseSink(video, options);
  onStart(sink, limitation);
  await through(bytes.pipeThrough(demux())).pipeTo(sink, { signal });
}
