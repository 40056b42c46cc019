import { hex } from "../bytes/bytes.ts";

/** A value as it comes back from JSON: bytes are hexadecimal text, and 64-bit numbers decimal text. */
export type Plain<Value> = Value extends Uint8Array | bigint
  ? string
  : Value extends object
    ? { [Key in keyof Value]: Plain<Value[Key]> }
    : Value;

/** The replacer for `JSON.stringify` that makes it so. */
export function plain(_key: string, value: unknown): unknown {
  if (value instanceof Uint8Array || value instanceof Uint8ClampedArray) {
    return Array.from(value, (byte) => hex(byte)).join("");
  }
  return typeof value === "bigint" ? String(value) : value;
}

export function toPlain<Value>(value: Value): Plain<Value> {
  return JSON.parse(JSON.stringify(value, plain));
}
