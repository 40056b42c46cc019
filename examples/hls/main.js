import { openHls } from "mpegts-streams/hls";
import { playTs } from "mpegts-streams/web";

const url = new URLSearchParams(location.search).get("url") ?? "playlist.m3u8";

try {
  // One variant is read throughout, so choose one that the link can carry. The default has the highest bit rate.
  const show = await openHls(url, { audio: "default" });
  const player = await playTs(document.querySelector("video"), show);
  await player.closed;
} catch (error) {
  document.querySelector("output").value = `Cannot play: ${error.message}`;
}
