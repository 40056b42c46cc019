import { element } from "./dom.js";
import { clockTime, rate } from "./format.js";

/** The bars stand on 0 and reach up to minus this. Key frames are marked below them. */
const HEIGHT = 100;
/** Between the labels of the time axis, in seconds. */
const SPACINGS = [0.2, 0.5, 1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 1200, 1800];

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

/** The next round number up. */
function ceiling(value) {
  const unit = 10 ** Math.floor(Math.log10(value));
  return unit * [1, 1.5, 2, 3, 4, 5, 6, 8, 10].find((multiple) => multiple * unit >= value);
}

function timeAxis(length) {
  const spacing = SPACINGS.find((seconds) => 6.5 * seconds >= length) ?? 3600 * Math.ceil(length / 6 / 3600);
  const axis = element("div.axis");
  for (let seconds = 0; seconds < 0.93 * length; seconds += spacing) {
    axis.appendChild(element("small", clockTime(seconds).replace(/\.0$/, ""))).style.left =
      `${(100 * seconds) / length}%`;
  }
  return axis;
}

/** The elements of a plot of a program's `Rates`. Its x unit is the second. */
export function ratePlot({ bins, step }) {
  if (!bins.length) return [];
  const length = bins.length * step;
  const peak = (8 * Math.max(1, ...bins.map(({ video, audio }) => video + audio))) / step;
  const top = ceiling(peak);
  const height = (bytes) => (-HEIGHT * 8 * bytes) / step / top;
  const bars = (name, span) => {
    const bar = ([from, to], index) => (from === to ? "" : `M${index * step} ${from}V${to}h${0.8 * step}V${from}Z`);
    return shape("path", { class: name, d: bins.map(span).map(bar).join("") });
  };
  const keys = bins.reduce((sum, bin) => sum + bin.keys, 0);
  const label = `Bit rate over ${clockTime(length)}, at most ${rate(peak)}, with ${keys} key frames`;
  const plot = shape(
    "svg",
    {
      viewBox: `0 ${-HEIGHT - 1} ${length} ${HEIGHT + 10}`,
      preserveAspectRatio: "none",
      role: "img",
      "aria-label": label,
    },
    shape("path", { class: "grid", d: `M0 ${-HEIGHT}H${length}M0 ${-HEIGHT / 2}H${length}` }),
    bars("audio", ({ audio }) => [0, height(audio)]),
    bars("video", ({ audio, video }) => [height(audio), height(audio + video)]),
    bars("key", (bin) => [3, bin.keys ? 9 : 3]),
    shape("path", { class: "playhead", d: `M0 ${-HEIGHT}V9` }),
  );
  return [element("small", rate(top)), plot, timeAxis(length)];
}
