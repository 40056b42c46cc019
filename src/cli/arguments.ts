import { parseArgs } from "node:util";
import type { Terminal } from "./terminal.ts";

/** The command line is wrong. */
export class UsageError extends Error {}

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
const OPTIONS = {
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

type OptionName = keyof typeof OPTIONS;

/** The options that were given, parsed. */
export type Options = {
  [Name in OptionName]?: (typeof OPTIONS)[Name] extends { parse(text: string): infer Value } ? Value : true;
};

export interface Command {
  name: string;
  /** `IN…` stands for one or more. */
  operands: string[];
  options: OptionName[];
  summary: string;
  run(operands: string[], options: Options, terminal: Terminal): Promise<void>;
}

const SHORT: Partial<Record<OptionName, string>> = { help: "h", version: "v" };

/** With no command, `options` asks for help or the version. */
export function parseCommandLine(args: string[], commands: Command[]) {
  const config = (Object.keys(OPTIONS) as OptionName[]).map((name) => [
    name,
    { type: "parse" in OPTIONS[name] ? "string" : "boolean", ...(SHORT[name] && { short: SHORT[name] }) },
  ]);
  // Strict mode's messages run over several lines, and do not know which command takes which option.
  const { positionals, tokens } = parseArgs({ args, options: Object.fromEntries(config), strict: false, tokens: true });
  const given = tokens.filter((token) => token.kind === "option");
  const asksHelp = positionals[0] === "help";
  const [name, ...operands] = positionals.slice(+asksHelp);
  const command = commands.find((each) => each.name === name);
  if (name !== undefined && !command) throw new UsageError(`there is no command "${name}"`);
  const options: Options = {};
  if (asksHelp || given.some((token) => token.name === "help")) options.help = true;
  else if (given.some((token) => token.name === "version")) options.version = true;
  if (options.help || options.version) return { command, operands, options };

  for (const { name, rawName, value, inlineValue } of given) {
    if (!command?.options.includes(name as OptionName)) {
      throw new UsageError(`${command?.name ?? "mpegts-streams"} has no option ${rawName}`);
    }
    const missing = !inlineValue && value?.startsWith("--");
    Object.assign(options, { [name]: parseOption(name as OptionName, missing ? undefined : value) });
  }
  if (!command) throw new UsageError(`usage: mpegts-streams ${commands.map((each) => each.name).join("|")} …`);
  const extra = operands.length - command.operands.length;
  if (extra < 0 || (extra > 0 && !command.operands.includes("IN…")) || operands.includes("")) {
    throw new UsageError(`usage: mpegts-streams ${synopsis(command)}`);
  }
  return { command, operands, options };
}

function parseOption(name: OptionName, text: string | undefined): unknown {
  const option = OPTIONS[name];
  if (!("parse" in option)) {
    if (text !== undefined) throw new UsageError(`--${name} takes no value`);
    return true;
  }
  const value = text === undefined ? text : option.parse(text);
  if (value === undefined) throw new UsageError(`--${name} takes ${option.expected}${text ? `, not "${text}"` : ""}`);
  return value;
}

const synopsis = ({ name, operands }: Command) => `${name} ${operands.join(" ")}`;

function optionRow(name: OptionName): [string, string] {
  const option = OPTIONS[name];
  return [
    `${SHORT[name] ? `-${SHORT[name]}, ` : ""}--${name}${"value" in option ? ` ${option.value}` : ""}`,
    option.help,
  ];
}

/** The help of one command, or of all. */
export function helpFor(command: Command | undefined, commands: Command[]): string {
  const row = ([term, text]: [string, string], indent: number) => `${`${" ".repeat(indent)}${term}`.padEnd(26)}${text}`;
  const sections = (command ? [command] : commands).map((each) =>
    [row([synopsis(each), each.summary], 2), ...each.options.map((name) => row(optionRow(name), 4))].join("\n"),
  );
  return `Usage: mpegts-streams ${command ? synopsis(command) : "COMMAND …"} [options]

${sections.join("\n\n")}

${row(optionRow("help"), 2)}
${row(optionRow("version"), 2)}

IN is a path, a URL or - (standard input): a transport, program or raw stream, told from its bytes.
OUT is a path or - (standard output).
Exit status: 0 done, 1 violations found or input unusable, 2 wrong usage.
`;
}
