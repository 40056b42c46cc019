const FORMATS = ["ts", "mp4", "ps", "hls", "vtt", "srt"] as const;
export type Format = (typeof FORMATS)[number];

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

/** A length of time, which may also be given as `40ms`. */
function duration(text: string): number | undefined {
  return (text.endsWith("ms") ? seconds(text.slice(0, -2))! / 1000 : seconds(text)) || undefined;
}

function audioChoice(text: string): string[] | undefined {
  const names = text.split(",").map((name) => name.trim());
  return names.every((name) => /^[a-z]{2,3}(-\w+)*$/i.test(name)) ? names : undefined;
}

/** RFC 9110 5.1 and 5.5. */
function header(text: string): [string, string][] | undefined {
  const [, name, value] = /^([\w!#$%&'*+.^`|~-]+):([\t\x20-\x7e\xa0-\xff]*)$/.exec(text) ?? [];
  return name === undefined ? undefined : [[name, value!.trim()]];
}

const oneOf =
  <Value>(...values: readonly Value[]) =>
  (text: string) =>
    values.find((value) => String(value) === text);
const DURATION = { value: "SECONDS", expected: "a time above 0, such as 2.5 or 40ms", parse: duration };
const TIME = "seconds, or H:MM:SS";

/** An option with `parse` takes a value, and is wrong if that gives undefined. Lists add up when it is repeated. */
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
    help: "the stream's PID, as probe shows it",
  },
  format: {
    value: "NAME",
    expected: "ts, mp4 or ps; hls; or for extract, vtt or srt",
    parse: oneOf(...FORMATS),
    help: "where OUT's extension does not tell: ts, mp4, ps or hls; for extract, vtt or srt",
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
  audio: {
    value: "all|LANG,…",
    expected: "all, or languages such as eng,de",
    parse: audioChoice,
    help: "which audio tracks to keep",
  },
  dvb: { help: "also check DVB's service information (TR 101 290, third priority)" },
  faststart: { help: "a plain MP4 with its index first, for editors and televisions" },
  "keep-damaged": { help: "keep frames that lost packets" },
  "packet-size": {
    value: "188|192",
    expected: "188 or 192",
    parse: oneOf<188 | 192>(188, 192),
    help: "192 is for .m2ts",
  },
  "look-ahead": { ...DURATION, help: "how far the muxer plans ahead (default: 5)" },
  "pcr-interval": { ...DURATION, help: "the longest time between PCRs, such as 40ms" },
  "segment-duration": { ...DURATION, help: "of the segments of a playlist that is written" },
  window: {
    value: "N",
    expected: "a number of segments, from 3",
    parse: (text: string) => wholeNumber(text, 3, 1e6),
    help: "a live playlist that keeps only the last N segments",
  },
  page: {
    value: "N",
    expected: "a teletext page from 100 to 899",
    parse: (text: string) => wholeNumber(text, 100, 899),
    help: "the teletext page (default: the first page or channel with text)",
  },
  channel: {
    value: "CC1",
    expected: "CC1, CC2, CC3 or CC4",
    parse: (text: string) => oneOf(...(["CC1", "CC2", "CC3", "CC4"] as const))(text.toUpperCase()),
    help: "the caption channel",
  },
  header: {
    value: '"K: V"',
    expected: 'a name and a value, as "Name: value"',
    parse: header,
    secret: true,
    help: "an HTTP header for IN's own origin",
  },
  timeout: { ...DURATION, help: "how long a server may be silent (default: 10; for UDP, for ever)" },
  variant: {
    value: "N",
    expected: "a variant's place in its playlist, from 0",
    parse: (text: string) => wholeNumber(text, 0, 0xffff),
    help: "which variant of a playlist, from 0 (default: the best)",
  },
  help: { help: "print this help" },
  version: { help: "print the version" },
};

export type OptionName = keyof typeof OPTIONS;

/** The options that were given, parsed. */
export type Options = {
  [Name in OptionName]?: (typeof OPTIONS)[Name] extends { parse(text: string): infer Value } ? Value : true;
};

/** `--audio`, as the library takes it. */
export const audioOf = ({ audio }: Options) => (audio?.includes("all") ? "all" : audio);
