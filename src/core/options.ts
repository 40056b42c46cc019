/** Throws a TypeError that names the option, what it takes and what it got. */
export function checkOption(valid: boolean, name: string, expected: string, value: unknown): asserts valid {
  if (valid) return;
  throw new TypeError(`${name} must be ${expected}, not ${typeof value === "string" ? `"${value}"` : String(value)}`);
}

/** A numeric option within its bounds, or its default. */
export function numberOption<Default extends number | undefined>(
  name: string,
  value: number | undefined,
  fallback: Default,
  min = 1,
  max = Infinity,
): number | Default {
  if (value === undefined) return fallback;
  checkOption(typeof value === "number", name, "a number", value);
  if (!(value >= min && value <= max)) throw new RangeError(`${name} must be from ${min} to ${max}, not ${value}`);
  return value;
}

/** As `numberOption`, for a count or an identifier. Infinity passes where no `max` is given, and means no limit. */
export function integerOption<Default extends number | undefined>(
  name: string,
  value: number | undefined,
  fallback: Default,
  min = 1,
  max = Infinity,
): number | Default {
  const number = numberOption(name, value, fallback, min, max);
  if (value !== undefined && value % 1) throw new RangeError(`${name} must be a whole number, not ${value}`);
  return number;
}

/** A boolean option, or its default. */
export function booleanOption(name: string, value: boolean | undefined, fallback = false): boolean {
  checkOption(value === undefined || typeof value === "boolean", name, "true or false", value);
  return value ?? fallback;
}

/** An optional list of whole numbers from 0 to `max`. */
export function setOption(name: string, values: readonly number[] | undefined, max: number): Set<number> | undefined {
  if (values === undefined) return;
  const valid = Array.isArray(values) && values.every((value) => Number.isInteger(value) && value >= 0 && value <= max);
  checkOption(valid, name, `an array of whole numbers from 0 to ${max}`, values);
  return new Set(values);
}

/** Throws unless the options are an object. */
export function checkOptions(options: unknown): void {
  checkOption(typeof options === "object" && options !== null, "options", "an object", options);
}
