import { Cues } from "./cues.js";
import { byId } from "./dom.js";
import { play } from "./player.js";
import { Diagnostics } from "./survey.js";
import { showAnalysis, showPlayhead, showText, video } from "./view.js";

/** The player's own. The analysis reports the demuxer's, for the whole stream. */
const PLAYBACK_CODES = ["track-left-out", "frames-left-out", "media-gap", "quota-exceeded", "approximate-seek"];
/** That the other tracks and programs are left out is no news beside the menus. */
const NOT_CHOSEN = /another (was chosen|program)$/;
/** How often cues are looked at, in milliseconds. */
const TICK = 80;

/** The open stream: its source, its worker, and the worker's latest message. */
let input;
/** What is being played, and how. */
let playback = {};

const refresh = () => showAnalysis(input.found, playback);

function stopPlaying() {
  playback.stopped?.abort();
  playback = {};
  // A pipe that has ended leaves its media in the element.
  video.removeAttribute("src");
  video.load();
  showText("playback-error");
  showText("mode");
  showPlayhead();
}

/** Plays a program from `seconds` on, with the audio track of this id or else the default. */
async function startPlaying(program, audio, seconds = 0) {
  stopPlaying();
  const own = {
    program,
    audio,
    stopped: new AbortController(),
    cues: new Cues(video, program),
    diagnostics: new Diagnostics(),
  };
  playback = own;
  refresh();
  try {
    await play(video, input.source, {
      container: input.found.container,
      program,
      audio: ({ id }) => id === audio,
      signal: own.stopped.signal,
      through: own.cues.through,
      onDiagnostic(diagnostic) {
        if (!PLAYBACK_CODES.includes(diagnostic.code) || NOT_CHOSEN.test(diagnostic.message)) return;
        own.diagnostics.add(diagnostic);
        own.changed = true;
      },
      onStart(player, limitation) {
        own.player = player;
        if (limitation) showText("mode", `Seeking is limited to what is buffered, as ${limitation}.`);
        else if (seconds) video.currentTime = seconds;
      },
    });
  } catch (error) {
    if (own === playback) showText("playback-error", `Cannot play this: ${error.message}.`);
  }
}

/** The first program that has given video or audio. If none ever does, the player is left to say what is wrong. */
function firstProgram({ programs = [], done, error }) {
  return programs.find(({ rates }) => rates.bins.length) ?? (done && !error ? programs[0] : undefined);
}

/** Analyses and plays a `File` or a URL. */
function open(source, name) {
  input?.worker.terminate();
  stopPlaying();
  const worker = new Worker(new URL("analysis.js", import.meta.url), { type: "module" });
  const own = { source, worker, found: {} };
  input = own;

  function receive(message) {
    if (own !== input) return;
    own.found = { ...own.found, ...message };
    if (message.error) showText("error", `Cannot read ${name}: ${message.error}.`);
    if (message.done) worker.terminate();
    const program = !playback.stopped && firstProgram(own.found);
    if (program) startPlaying(program.number);
    else refresh();
  }
  worker.onmessage = ({ data }) => receive(data);
  worker.onerror = ({ message }) => receive({ done: true, error: message ?? "the analysis could not be started" });
  worker.postMessage({ source, name });

  showText("name", name);
  showText("error");
  refresh();
}

const openFile = (file) => file && open(file, file.name);
const openSample = () => open(new URL("../showcase.m2t", import.meta.url).href, "The sample");

byId("sample").onclick = openSample;
byId("pick").onclick = () => byId("file").click();
byId("file").onchange = ({ target }) => {
  openFile(target.files[0]);
  // The same file can then be picked again.
  target.value = "";
};
byId("source").onsubmit = (event) => {
  event.preventDefault();
  open(byId("url").value, byId("url").value);
};
byId("finish").onclick = () => input.worker.postMessage("stop");
byId("program").onchange = ({ target }) => startPlaying(Number(target.value));
byId("audio").onchange = ({ target }) =>
  startPlaying(playback.program, target.value ? Number(target.value) : undefined, video.currentTime);
byId("plot").onclick = ({ target, clientX }) => {
  const plot = target.closest("svg");
  const { left, width } = plot?.getBoundingClientRect() ?? {};
  if (plot && video.readyState) video.currentTime = ((clientX - left) / width) * plot.viewBox.baseVal.width;
};

for (const type of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(type, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dragging", type === "dragover");
    if (type === "drop") openFile(event.dataTransfer.files[0]);
  });
}

setInterval(() => {
  if (playback.player) showPlayhead(playback.cues.due(playback.player));
  if (playback.changed) refresh();
  playback.changed = false;
}, TICK);

openSample();
