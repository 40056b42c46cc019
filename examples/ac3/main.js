import { playTs } from "mpegts-streams/web";
import { decodeAc3 } from "./decode.js";

const video = document.querySelector("video");
const output = document.querySelector("output");

async function play(source) {
  try {
    const player = await playTs(video, source, { through: (events) => events.pipeThrough(decodeAc3()) });
    const { codec, channels } = player.audioTrack ?? {};
    output.textContent = codec ? `Playing ${channels} channels as ${codec}.` : "There is no audio to play.";
    await player.closed;
  } catch ({ message }) {
    output.textContent = `Cannot play this: ${message}.`;
  }
}

document.querySelector("input").onchange = ({ target }) => target.files[0] && play(target.files[0]);
const url = new URLSearchParams(location.search).get("url");
if (url) play(url);
