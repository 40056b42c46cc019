/** A table as docs/benchmarks.md has it, after an empty line. */
export function markdownTable(heads, rows) {
  return [heads, heads.map(() => "---"), ...rows].map((cells) => `\n| ${cells.join(" | ")} |`).join("");
}
