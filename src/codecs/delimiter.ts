import type { Codec } from "../core/track.ts";
import { opensAccessUnit as opens } from "./nal/syntax.ts";
import { codecRow } from "./table.ts";

export function opensAccessUnit(codec: Codec, bytes: Uint8Array, at: number, end: number): boolean {
  return opens(codecRow(codec)?.nal, bytes, at, end);
}
