export const count = (value) => value.toLocaleString("en-US");
export const hex = (value, digits) => `0x${value.toString(16).toUpperCase().padStart(digits, "0")}`;
export const joined = (...parts) => parts.filter(Boolean).join(" · ");

function scaled(value, unit) {
  const power = Math.min(3, Math.floor(Math.log10(Math.max(1, value)) / 3));
  return `${Number((value / 1000 ** power).toPrecision(3))} ${["", "k", "M", "G"][power]}${unit}`;
}

export const size = (bytes) => scaled(bytes, "B");
export const rate = (bitsPerSecond) => scaled(bitsPerSecond, "bit/s");

/** Such as 0:07.5 or 1:02:07.5. */
export function clockTime(seconds) {
  const tenths = Math.round(Math.max(0, seconds) * 10);
  const [hours, minutes] = [Math.floor(tenths / 36_000), Math.floor(tenths / 600) % 60];
  const start = hours ? `${hours}:${String(minutes).padStart(2, "0")}` : minutes;
  return `${start}:${((tenths % 600) / 10).toFixed(1).padStart(4, "0")}`;
}
