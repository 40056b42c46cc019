import { hex } from "../bytes/bytes.ts";
import { plain } from "../probe/plain.ts";

/** Controls, line separators and the marks that reorder text. */
const UNSAFE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;

/** One line that a terminal shows and does not obey. The escapes are JSON's, so JSON stays JSON. */
export function escaped(line: string): string {
  return line.replace(UNSAFE, (character) => `\\u${hex(character.charCodeAt(0), 4)}`);
}

/** Escaped lines, each ended. */
export function lines(all: readonly string[]): string {
  return all.map((line) => `${escaped(line)}\n`).join("");
}

/** JSON that is safe to print, on one line unless it is indented. */
export function json(value: unknown, indent?: number): string {
  return lines(JSON.stringify(value, plain, indent).split("\n"));
}

export const pidText = (pid: number) => `PID ${pid} (0x${hex(pid)})`;

export const counted = (count: number, noun: string) => `${count} ${noun}${count === 1 ? "" : "s"}`;
