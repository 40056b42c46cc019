#!/usr/bin/env node
import process from "node:process";

import { helpFor, parseCommandLine } from "./arguments.ts";
import { COMMANDS } from "./commands/table.ts";
import { UsageError } from "./errors.ts";
import { removeUnfinished } from "./output/file.ts";
import { print } from "./output/stream.ts";
import { watchSignals } from "./signals.ts";
import { Terminal } from "./terminal.ts";

/** A test keeps this equal to package.json's. */
const VERSION = "0.2.0";

async function run(terminal: Terminal): Promise<void> {
  const { command, operands, options } = parseCommandLine(process.argv.slice(2), COMMANDS);
  if (options.version) await print(`${VERSION}\n`);
  else if (options.help || !command) await print(helpFor(command, COMMANDS));
  else await (await command.load()).run(operands, options, terminal);
}

async function main(): Promise<void> {
  const terminal = new Terminal();
  process.on("exit", removeUnfinished);
  watchSignals(() => {
    removeUnfinished();
    terminal.clearProgress();
  });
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
