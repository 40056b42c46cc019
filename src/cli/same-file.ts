import * as fs from "node:fs";
import { failure, UsageError } from "./errors.ts";
import { isUdp, isUrl, nameOf } from "./input/origin.ts";

/** The local files of this run, by device and inode, so that none is both read and written. */
const inputs = new Set<string>();
const outputs = new Map<string, string>();

/** Terminals and sockets can well be both. */
const keyOf = (stats: fs.Stats) => (stats.isFile() || stats.isFIFO() ? `${stats.dev} ${stats.ino}` : undefined);

function check(key: string): void {
  if (inputs.has(key) && outputs.has(key)) {
    throw new UsageError(`the output ${outputs.get(key)} is the same file as the input`);
  }
}

/** Notes that an operand will be read. It fails if that is a file which is missing, or is an output. */
export function claimInput(operand: string): void {
  if (isUrl(operand) || isUdp(operand)) return;
  if (/^[a-z][\w+.-]+:\/\//i.test(operand) && !fs.existsSync(operand)) {
    throw new UsageError(`cannot read ${operand}: a URL must be http(s), ws(s), udp or rtp`);
  }
  let key: string | undefined;
  try {
    key = keyOf(operand === "-" ? fs.fstatSync(0) : fs.statSync(operand));
  } catch (error) {
    throw failure(`read ${nameOf(operand)}`, error);
  }
  if (!key) return;
  inputs.add(key);
  check(key);
}

/** Notes that an existing file will be written. It fails if that is an input. */
export function claimOutput(name: string, stats: fs.Stats): void {
  const key = keyOf(stats);
  if (!key) return;
  outputs.set(key, name);
  check(key);
}

/** Claims several inputs before any is opened, so that a mistake shows at once. */
export function claimInputs(operands: string[]): void {
  if (operands.indexOf("-") !== operands.lastIndexOf("-")) throw new UsageError("only one input can be standard input");
  for (const operand of operands) claimInput(operand);
}
