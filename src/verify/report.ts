import { hex } from "../bytes/bytes.ts";
import { SECOND } from "../time/ticks.ts";
import type { LevelsEvent, SummaryEvent, VerifyEvent } from "./events.ts";

/** The options of `verificationReport`. */
export interface ReportOptions {
  /** Such as the file's name. It is escaped. Default: "Verification report". */
  title?: string;
}

const STYLE = `
:root{color-scheme:light dark;--page:#fff;--text:#1b1f24;--faint:#59636e;--rule:#d8dee4;--level:#0969da;--bad:#cf222e;--good:#1a7f37}
@media(prefers-color-scheme:dark){:root{--page:#0d1117;--text:#e6edf3;--faint:#9198a1;--rule:#30363d;--level:#58a6ff;--bad:#ff7b72;--good:#3fb950}}
body{max-width:64rem;margin:auto;padding:1rem;font:15px/1.45 system-ui,sans-serif;background:var(--page);color:var(--text);overflow-wrap:anywhere}
h1{font-size:1.4rem;margin:.5rem 0}h2{font-size:1.1rem;margin:1.6rem 0 .5rem}
ul{list-style:none;margin:0;padding:0}li{padding:.4rem 0;border-top:1px solid var(--rule)}
small{display:block;color:var(--faint)}.bad{color:var(--bad)}.good{color:var(--good)}
.plots{display:grid;grid-template-columns:repeat(auto-fill,minmax(min(18rem,100%),1fr));gap:1.2rem}
figure{margin:0}figure>small{display:flex;justify-content:space-between}
svg{display:block;width:100%;height:7rem;margin-top:.3rem;border-bottom:1px solid var(--faint)}
path{vector-effect:non-scaling-stroke;stroke-linejoin:round}
.level{fill:var(--level);fill-opacity:.35;stroke:var(--level)}.size{fill:none;stroke:var(--bad);stroke-dasharray:5 3}`;

const PLOT_HEIGHT = 200;

const text = (value: unknown) => String(value).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
const count = (value: number) => text(value.toLocaleString("en-US"));
const seconds = (ticks: number) => `${(ticks / SECOND).toFixed(3)} s`;
const pidName = (pid: number | undefined) => (pid === undefined ? "" : text(`PID ${pid} (0x${hex(pid)})`));
const joined = (...parts: string[]) => parts.filter(Boolean).join(" · ");
const section = (heading: string, items: string[], open = "<ul>", close = "</ul>") =>
  items.length ? `<h2>${heading}</h2>${open}${items.join("\n")}${close}` : "";

function violationItem(violation: SummaryEvent["violations"][number]): string {
  const { code, clause, message, pid, offset, time } = violation;
  const repeats = violation.count > 1 ? `${count(violation.count)} times, first at` : "at";
  const place = `${repeats} byte ${count(offset)}${time === undefined ? "" : `, ${seconds(time)}`}`;
  return `<li><b class="bad">${text(code)}</b> ${text(message)}<small>${joined(text(clause), pidName(pid), place)}</small></li>`;
}

/** The band between each span's lowest and highest level, under a dashed line for the size. */
function plot({ start, step, low, high, size }: LevelsEvent, label: string): string {
  const top = 1.05 * Math.max(1, ...high, ...size);
  const steps = (values: number[], direction: number) =>
    values.map((value) => `V${Math.round(PLOT_HEIGHT * (1 - value / top))}h${direction}`).join("");
  const outline = (values: number[]) => `M0 ${steps(values, 1).slice(1)}`;
  return (
    `<svg viewBox="0 0 ${high.length} ${PLOT_HEIGHT}" preserveAspectRatio="none" role="img" aria-label="${label}">` +
    `<path class="level" d="${outline(high)}${steps([...low].reverse(), -1)}Z"/>` +
    `<path class="size" d="${outline(size)}"/></svg>` +
    `<small><span>${seconds(start)}</span><span>${seconds(start + step * high.length)}</span></small>`
  );
}

function bufferFigure({ pid, buffer, size, peak }: SummaryEvent["buffers"][number], levels?: LevelsEvent): string {
  const fullness = `peak ${count(peak)} of ${count(size)} bytes (${Math.round((100 * peak) / size)}%)`;
  const caption = `<b>${text(buffer)}</b> ${pidName(pid)}<small${peak > size ? ' class="bad"' : ""}>${fullness}</small>`;
  return `<figure><figcaption>${caption}</figcaption>${levels ? plot(levels, `${text(buffer)}: ${fullness}`) : ""}</figure>`;
}

/**
 * One HTML page, with no script and nothing to fetch, from all the events of `tsVerify` or `psVerify`.
 * With their `levels` option it plots each buffer's level against its size. Throws a TypeError with no summary.
 *
 * @example
 * const events = [];
 * for await (const event of bytes.pipeThrough(tsVerify({ levels: true }))) events.push(event);
 * iframe.srcdoc = verificationReport(events, { title: file.name });
 */
export function verificationReport(events: Iterable<VerifyEvent>, options: ReportOptions = {}): string {
  const all = [...events];
  const summary = all.find((event) => event.type === "summary");
  if (!summary) throw new TypeError("events must include the verifier's summary");
  const levels = new Map(
    all.flatMap((event) => (event.type === "levels" ? [[`${event.pid} ${event.buffer}`, event]] : [])),
  );
  const { violations, buffers, notChecked, bytes, duration } = summary;
  const title = text(options.title ?? "Verification report");
  const verdict = violations.length
    ? `<b class="bad">${violations.length} ${violations.length > 1 ? "kinds" : "kind"} of violation</b>`
    : '<b class="good">No violation found</b>';
  const figures = buffers.map((each) => bufferFigure(each, levels.get(`${each.pid} ${each.buffer}`)));
  const omissions = notChecked.map(
    ({ check, reason, pid }) => `<li>${text(check)}<small>${joined(pidName(pid), text(reason))}</small></li>`,
  );
  const legend = levels.size
    ? "<p><small>Solid: the level, over the program's clock. Dashed: the size.</small></p>"
    : "";
  return `<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width,initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>${title}</title><style>${STYLE}</style></head><body>
<h1>${title}</h1>
<p>${verdict} in ${count(bytes)} bytes, ${seconds(duration * SECOND)}.</p>
${section("Violations", violations.map(violationItem))}
${section("Buffers", figures, `${legend}<div class="plots">`, "</div>")}
${section("Not checked", omissions)}
</body></html>
`;
}
