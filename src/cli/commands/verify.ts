import process from "node:process";
import { SECOND } from "../../time/ticks.ts";
import { psVerify, type SummaryEvent, tsVerify, type VerifyEvent, verificationReport } from "../../verify/index.ts";
import { UsageError } from "../errors.ts";
import { openInput } from "../input/input.ts";
import { selectionOf } from "../input/selection.ts";
import { openOutput } from "../output/output.ts";
import { print } from "../output/stream.ts";
import { counted, json, lines, pidText } from "../text.ts";
import type { Run } from "./table.ts";

function summaryLines({ violations, notChecked, buffers, bytes, duration }: SummaryEvent): string[] {
  const on = (pid: number | undefined) => (pid === undefined ? "" : `, ${pidText(pid)}`);
  const section = (title: string, rows: string[]) => (rows.length ? [title, ...rows.map((row) => `  ${row}`), ""] : []);
  const faults = violations.flatMap(({ code, clause, indicator, message, pid, offset, time, count }) => {
    const clock = time === undefined ? "" : `, clock ${(time / SECOND).toFixed(3)} s`;
    const rules = indicator ? [`TR 101 290 ${indicator}`, ...(clause.startsWith("TR") ? [] : [clause])] : [clause];
    return [
      `${code} (${rules.join("; ")})${on(pid)}: ${counted(count, "time")}, first at byte ${offset}${clock}`,
      `  ${message}`,
    ];
  });
  const total = violations.reduce((sum, { count }) => sum + count, 0);
  return [
    ...section("Violations", faults),
    ...section(
      "Not checked",
      notChecked.map(({ check, reason, pid }) => `${check}${on(pid)}: ${reason}`),
    ),
    ...section(
      "Buffers",
      buffers.map(
        ({ buffer, pid, peak, size }) =>
          `${buffer}${on(pid)}: at most ${Math.round(peak)} of ${Math.round(size)} bytes`,
      ),
    ),
    `${total ? counted(total, "violation") : "No violations"} in ${bytes} bytes, ${duration.toFixed(3)} s`,
  ];
}

export const run: Run = async ([path], options, terminal) => {
  if (options.html === "-" && options.json) throw new UsageError("--json and --html cannot both use standard output");
  const input = await openInput(path!, options, terminal);
  const page = options.html === undefined ? undefined : await openOutput(options.html);
  const { dvb, end } = options;
  const { codecs } = selectionOf(options, terminal);
  const verifier = (input.container === "ps" ? psVerify : tsVerify)({
    levels: !!page,
    maxPcrInterval: options["pcr-interval"],
    dvb,
    end,
    codecs,
  });
  const events: VerifyEvent[] = [];
  for await (const event of input.bytes().pipeThrough<VerifyEvent>(verifier)) events.push(event);
  const summary = events.at(-1) as SummaryEvent;
  if (!summary.conformant) process.exitCode = 1;
  terminal.clearProgress();
  await page?.write(new TextEncoder().encode(verificationReport(events, { title: input.name })));
  await page?.commit();
  if (options.html !== "-") await print(options.json ? json(summary, 2) : lines(summaryLines(summary)));
};
