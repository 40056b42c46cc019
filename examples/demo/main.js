import { Cues } from "./cues.js";
import { byId } from "./dom.js";
import { isSocket } from "./input.js";
import { play } from "./player.js";
import { saveAsMp4 } from "./save.js";
import { chooseSubtitles } from "./subtitles.js";
import { Diagnostics } from "./survey.js";
import { showAnalysis, showPlayhead, showText, video } from "./view.js";

/** The player's own. The analysis reports the demuxer's, for the whole stream. */
const PLAYBACK_CODES = [
  "track-left-out",
  "frames-left-out",
  "media-gap",
  "quota-exceeded",
  "approximate-seek",
  "decode-error",
];
/** That the other tracks and programs are left out is no news beside the menus. */
const NOT_CHOSEN = /another (was chosen|program)$/;
/** How often cues are looked at, in milliseconds. */
const TICK = 80;

/** The open stream: its source, name and container, whether it is live, its worker, and the worker's latest message. */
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

/** Plays a program, with the audio track of this id or else the default. */
async function startPlaying(program, audio) {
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
    await play(video, input, {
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
        own.defaultAudio = player.audioTrack?.id;
      },
    });
  } catch (error) {
    if (own === playback) showText("playback-error", `Cannot play this: ${error.message}.`);
  }
}

async function changeAudio(id) {
  const own = playback;
  // A plain sink has to start again.
  if (!own.player?.selectAudio) return startPlaying(own.program, id);
  const before = own.audio;
  own.audio = id;
  showText("playback-error");
  await own.player
    .selectAudio((track) => track.id === (id ?? own.defaultAudio))
    .catch(({ message }) => {
      own.audio = before;
      own.changed = true;
      if (own === playback) showText("playback-error", `Cannot change the audio: ${message}.`);
    });
}

/** Aborts to finish the file that is being saved. */
let saving;

async function save({ target: button }) {
  if (saving) return saving.abort();
  saving = new AbortController();
  button.textContent = "Stop saving";
  showText("saved");
  const omitted = [];
  const onDiagnostic = ({ code, message }) => {
    if (code === "track-left-out" && !NOT_CHOSEN.test(message)) omitted.push(`It ${message}.`);
  };
  try {
    await saveAsMp4(input, playback.program, saving.signal, onDiagnostic);
    showText("saved", ["The MP4 is saved.", ...omitted].join(" "));
  } catch ({ name, message }) {
    // The user may have closed the dialog.
    if (name !== "AbortError") showText("saved", `Cannot save this: ${message}.`);
  }
  saving = undefined;
  button.textContent = "Save as MP4";
}

/** The first program that has given video or audio. If none ever does, the player is left to say what is wrong. */
function firstProgram({ programs = [], done, error }) {
  return programs.find(({ rates }) => rates.bins.length) ?? (done && !error ? programs[0] : undefined);
}

/** Analyses and plays a `File` or a URL. */
function open(source, name, live = false) {
  input?.worker.terminate();
  stopPlaying();
  const worker = new Worker(new URL("analysis.js", import.meta.url), { type: "module" });
  const own = { source, name, live, worker, found: {} };
  input = own;

  function receive(message) {
    if (own !== input) return;
    own.found = { ...own.found, ...message };
    own.container = own.found.container;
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
  showText("saved");
  chooseSubtitles(undefined);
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
  const url = byId("url").value;
  open(url, url, byId("live").checked || isSocket(url));
};
byId("finish").onclick = () => input.worker.postMessage("stop");
byId("program").onchange = ({ target }) => startPlaying(Number(target.value));
byId("audio").onchange = ({ target }) => changeAudio(target.value ? Number(target.value) : undefined);
byId("subtitles").onchange = ({ target }) => chooseSubtitles(target.value);
byId("save-mp4").onclick = save;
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
  if (playback.player) showPlayhead(playback.cues.due(playback.player), playback.player.stats);
  if (playback.changed) refresh();
  playback.changed = false;
}, TICK);

openSample();
