import { tsDemux } from "mpegts-streams";
import { mseSink } from "mpegts-streams/web";

async function get(url) {
  const response = await fetch(url);
  if (!response.ok) throw new Error(`${url}: HTTP status ${response.status}`);
  return response;
}

// A finished media playlist. For variants, live playlists and encryption, use an HLS player.
const playlist = await get("playlist.m3u8");
const lines = (await playlist.text()).split(/\r?\n/);
const segments = lines.filter((line) => line && !line.startsWith("#")).map((line) => new URL(line, playlist.url));

// The next segment is fetched only when the player has room for it.
const bytes = new ReadableStream({
  async pull(controller) {
    if (!segments.length) return controller.close();
    controller.enqueue(await (await get(segments.shift())).arrayBuffer());
  },
});

await bytes.pipeThrough(tsDemux()).pipeTo(mseSink(document.querySelector("video")));
