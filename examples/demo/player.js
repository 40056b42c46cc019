import { mseSink, playTs } from "mpegts-streams/web";
import { CODECS, CONTAINERS, openEvents, openPlaylist, PLAYLIST } from "./input.js";

/**
 * Plays an input until `signal` aborts. `onStart` gets the player, and why there is no full seek bar if there is none.
 * The other options are those of `playTs`.
 */
export async function play(video, input, { onStart, ...given }) {
  const { source, live, container } = input;
  const options = { ...given, codecs: CODECS };
  const { signal, through } = options;
  if (CONTAINERS[container]?.sinkOnly) {
    const events = await openEvents(input, signal);
    signal.throwIfAborted();
    const sink = mseSink(video, options);
    onStart(sink, "it is not a transport stream");
    return through(events).pipeTo(sink, { signal });
  }
  let takesRanges = !live;
  async function watchedFetch(url, init) {
    const response = await fetch(url, init);
    if (response.status === 200 && !init.method) takesRanges = false;
    return response;
  }
  const player =
    container === PLAYLIST
      ? await playTs(video, await openPlaylist(source, { signal }), options)
      : await playTs(video, source, { ...options, live, fetch: watchedFetch });
  onStart(player, container !== PLAYLIST && !takesRanges && "it is live, or its server takes no range requests");
  return player.closed;
}
