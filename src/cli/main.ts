#!/usr/bin/env node
import process from "node:process";

import { type Command, helpFor, parseCommandLine, UsageError } from "./arguments.ts";
import { dump } from "./dump.ts";
import { extract } from "./extract.ts";
import { mux } from "./mux.ts";
import { print, removeUnfinished } from "./output.ts";
import { probe } from "./probe.ts";
import { remux } from "./remux.ts";
import { Terminal } from "./terminal.ts";
import { verify } from "./verify.ts";

/** A test keeps this equal to package.json's. */
const VERSION = "0.1.0";
const COMMANDS: Command[] = [probe, dump, remux, extract, mux, verify];

async function run(terminal: Terminal): Promise<void> {
  const { command, operands, options } = parseCommandLine(process.argv.slice(2), COMMANDS);
  if (options.version) await print(`${VERSION}\n`);
  else if (options.help || !command) await print(helpFor(command, COMMANDS));
  else await command.run(operands, options, terminal);
}

async function main(): Promise<void> {
  const terminal = new Terminal();
  process.on("exit", removeUnfinished);
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) {
    process.once(signal, () => {
      removeUnfinished();
      terminal.clearProgress();
      // Dying of the signal itself is what stops a shell's loop.
      process.kill(process.pid, signal);
    });
  }
  try {
    await run(terminal);
    await terminal.finish();
  } catch (error) {
    // A reader that has seen enough, such as `head`, is no failure.
    if ((error as NodeJS.ErrnoException)?.code !== "EPIPE") {
      process.exitCode = error instanceof UsageError ? 2 : 1;
      await terminal.fail(error);
    }
  }
  // An input that was not read to its end would keep the process alive.
  process.exit();
}

void main();
