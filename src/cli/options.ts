export type Format = "ts" | "mp4" | "ps";

function wholeNumber(text: string, min: number, max: number): number | undefined {
  return /^(\d+|0x[\da-f]+)$/i.test(text) && +text >= min && +text <= max ? +text : undefined;
}

function pidList(text: string): number[] | undefined {
  const pids = text.split(",").map((pid) => wholeNumber(pid.trim(), 0, 0xffff));
  return pids.includes(undefined) ? undefined : (pids as number[]);
}

function seconds(text: string): number | undefined {
  if (!/^(\d+:){0,2}(\d+\.?\d*|\.\d+)$/.test(text)) return;
  return text.split(":").reduce((sum, part) => sum * 60 + +part, 0);
}

function bitrate(text: string): number | undefined {
  const [, digits, unit = ""] = /^(\d+\.?\d*)([km])?$/.exec(text.toLowerCase()) ?? [];
  return Math.round(+digits! * (unit === "k" ? 1e3 : unit === "m" ? 1e6 : 1)) || undefined;
}

function frameRate(text: string): number | undefined {
  const [, frames, per = 1] = /^(\d+\.?\d*)(?:\/(\d+))?$/.exec(text) ?? [];
  const rate = +frames! / +per;
  return rate >= 0.01 && rate <= 300 ? rate : undefined;
}

const format = (text: string) => (["ts", "mp4", "ps"] as const).find((name) => name === text);
const TIME = "seconds, or H:MM:SS";

/** An option with `parse` takes a value, and is wrong if that gives undefined. */
export const OPTIONS = {
  json: { help: "print JSON" },
  html: {
    value: "FILE",
    expected: "a path",
    parse: (text: string) => text || undefined,
    help: "write a page that plots the buffers",
  },
  program: {
    value: "N",
    expected: "a program number",
    parse: (text: string) => wholeNumber(text, 1, 0xffff),
    help: "only this program",
  },
  pids: { value: "A,B", expected: "PIDs such as 256,0x101", parse: pidList, help: "only these PIDs" },
  pid: {
    value: "N",
    expected: "a PID such as 256 or 0x100",
    parse: (text: string) => wholeNumber(text, 0, 0xffff),
    help: "the stream's PID, as probe shows it (required)",
  },
  format: {
    value: "ts|mp4|ps",
    expected: "ts, mp4 or ps",
    parse: format,
    help: "the format, where OUT's extension does not tell",
  },
  bitrate: {
    value: "N",
    expected: "bits per second, such as 8000000 or 8M",
    parse: bitrate,
    help: "a constant rate in bits per second, such as 8M",
  },
  start: {
    value: "TIME",
    expected: TIME,
    parse: seconds,
    help: `start at the last key frame at or before this time (${TIME})`,
  },
  end: { value: "TIME", expected: TIME, parse: seconds, help: "stop at this time, counted from the input's start" },
  "frame-rate": {
    value: "N",
    expected: "a rate such as 25 or 30000/1001",
    parse: frameRate,
    help: "for raw video that declares none (default: 25)",
  },
  help: { help: "print this help" },
  version: { help: "print the version" },
};

export type OptionName = keyof typeof OPTIONS;

/** The options that were given, parsed. */
export type Options = {
  [Name in OptionName]?: (typeof OPTIONS)[Name] extends { parse(text: string): infer Value } ? Value : true;
};
