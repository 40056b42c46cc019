import { parseArgs } from "node:util";
import type { Command } from "./commands/table.ts";
import { UsageError } from "./errors.ts";
import { OPTIONS, type OptionName, type Options } from "./options.ts";

/** Every command takes these. */
const INPUT_OPTIONS: OptionName[] = ["header", "timeout", "variant"];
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
    if (!command || ![...command.options, ...INPUT_OPTIONS].includes(name as OptionName)) {
      throw new UsageError(`${command?.name ?? "mpegts-streams"} has no option ${rawName}`);
    }
    const missing = !inlineValue && value?.startsWith("--");
    const parsed = parseOption(name as OptionName, missing ? undefined : value);
    const earlier = options[name as OptionName];
    Object.assign(options, { [name]: Array.isArray(earlier) ? [earlier, parsed].flat() : parsed });
  }
  if (!command) throw new UsageError(`usage: mpegts-streams ${commands.map((each) => each.name).join("|")} …`);
  const fits = (form: string) => {
    const extra = operands.length - form.split(" ").length;
    return !extra || (extra > 0 && form.includes("…"));
  };
  if (!Object.keys(command.forms).some(fits) || operands.includes("")) {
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
  if (value !== undefined) return value;
  throw new UsageError(`--${name} takes ${option.expected}${text && !("secret" in option) ? `, not "${text}"` : ""}`);
}

const synopsis = ({ name, forms }: Command) => `${name} ${Object.keys(forms).at(-1)}`;

function optionRow(name: OptionName): [string, string] {
  const option = OPTIONS[name];
  return [
    `${SHORT[name] ? `-${SHORT[name]}, ` : ""}--${name}${"value" in option ? ` ${option.value}` : ""}`,
    option.help,
  ];
}

/** The help of one command, or of all. */
export function helpFor(command: Command | undefined, commands: Command[]): string {
  const row = ([term, text]: [string, string], indent: number) => `${`${" ".repeat(indent)}${term}`.padEnd(32)}${text}`;
  const sections = (command ? [command] : commands).map((each) =>
    [
      ...Object.entries(each.forms).map(([form, summary]) => row([`${each.name} ${form}`, summary], 2)),
      ...each.options.map((name) => row(optionRow(name), 4)),
    ].join("\n"),
  );
  return `Usage: mpegts-streams ${command ? synopsis(command) : "COMMAND …"} [options]

${sections.join("\n\n")}

${[...INPUT_OPTIONS, ...(["help", "version"] as const)].map((name) => row(optionRow(name), 2)).join("\n")}

IN is a path, - (standard input) or an http(s), ws(s), udp or rtp URL. Its bytes tell what it is: a transport,
program or raw stream, an HLS playlist, MP4, MOV, Matroska and others. Ctrl-C ends a live input and keeps the result.
OUT is a path, - (standard output) or a udp URL.
Exit status: 0 done, 1 violations found or input unusable, 2 wrong usage.
`;
}
