// Puts the state of the analysis and of playback on the page.
import { byId, element, fill } from "./dom.js";
import { clockTime, joined, rate, size } from "./format.js";
import {
  audioName,
  cueRows,
  diagnosticItem,
  pidName,
  programTable,
  statsLine,
  timelineItem,
  timelineNow,
} from "./panels.js";
import { ratePlot } from "./plot.js";
import { showSubtitles } from "./subtitles.js";

export const video = document.querySelector("video");

export function showText(id, text = "") {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

/** A menu shows only when there is a choice. */
function showMenu(id, choices, chosen) {
  const menu = byId(id);
  fill(
    menu,
    choices.map(([value, text]) => new Option(text, value)),
  );
  menu.parentElement.hidden = choices.length < 2;
  if (chosen !== undefined && menu.value !== String(chosen)) menu.value = chosen;
}

function showReport(html) {
  const [frame, link] = [byId("report"), byId("save")];
  if (frame.srcdoc === html) return;
  frame.hidden = link.hidden = !html;
  frame.srcdoc = html;
  URL.revokeObjectURL(link.href);
  link.href = html && URL.createObjectURL(new Blob([html], { type: "text/html" }));
}

// The report is a page of its own, which runs no script. Here it loses its heading and margins, and never scrolls.
byId("report").onload = ({ target: frame }) => {
  const { head, documentElement } = frame.contentDocument;
  head.append(element("style", "body{max-width:none;padding:0}h1{display:none}h1+p{margin:0}h2{font-size:.9rem}"));
  new frame.contentWindow.ResizeObserver(() => {
    frame.style.height = `${Math.ceil(documentElement.getBoundingClientRect().height)}px`;
  }).observe(documentElement);
};

function statusOf({ container, read = 0, size: total, done, stopped }, duration) {
  if (!container) return done ? "" : "Opening…";
  const amount = total && read < total ? `${size(read)} of ${size(total)}` : size(read);
  const rest = [duration && clockTime(duration), duration && `${rate((8 * read) / duration)} in all`];
  return joined(container, done ? amount : `${amount} analysed`, ...rest, stopped && "stopped early");
}

/** `found` is the worker's latest message, and `playback` what is being played. */
export function showAnalysis(found, playback) {
  const { programs = [], timelines = [], diagnostics = [], done, report, unverified } = found;
  const program = programs.find(({ number }) => number === playback.program);
  const audio = program?.streams.filter(({ track }) => track.kind === "audio") ?? [];
  showMenu(
    "program",
    programs.map(({ number, name }) => [number, joined(number, name)]),
    playback.program,
  );
  showMenu(
    "audio",
    [["", "Default"], ...(audio.length > 1 ? audio : []).map((each) => [each.track.id, audioName(each)])],
    playback.audio ?? "",
  );

  const shortened = found.shortened ? [element("p.note", "Long lists on this page are cut short.")] : [];
  fill(byId("programs"), [...programs.flatMap(programTable), ...shortened]);
  fill(byId("plot"), program ? ratePlot(program.rates) : []);
  fill(byId("timelines"), timelines.map(timelineItem));
  const ofPlayer = [...(playback.diagnostics?.values() ?? [])];
  fill(byId("diagnostics"), [...diagnostics, ...ofPlayer].map(diagnosticItem));
  // That data tracks are not played is no news.
  const leftOut = ofPlayer.filter(({ code, message }) => code === "track-left-out" && !/data track/.test(message));
  fill(
    byId("left-out"),
    leftOut.map(({ message, pid }) => element("p", `The player ${message} (${pidName(pid)}).`)),
  );
  byId("save-mp4").hidden = !program;

  showText("status", statusOf(found, program?.rates.duration));
  byId("progress").hidden = !!done;
  byId("finish").hidden = !!done || !found.container;
  if (found.size) byId("progress").value = found.read / found.size;
  else byId("progress").removeAttribute("value");
  showText(
    "verdict",
    report ? "" : done ? joined("Not verified", unverified) : "The report follows when the analysis ends.",
  );
  showReport(report || "");
}

/** Takes what `Cues.due` gives, and the player's figures. */
export function showPlayhead({ cues = [], timeline } = {}, stats = undefined) {
  byId("plot").style.setProperty("--time", video.currentTime);
  fill(byId("cues"), cueRows(cues));
  showText("clock", timeline && timelineNow(timeline));
  showText("stats", stats && statsLine(stats));
  const { labels, shown } = showSubtitles();
  showMenu("subtitles", [["", "Off"], ...labels.map((label) => [label, label])], shown);
}
