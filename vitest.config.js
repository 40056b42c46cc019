import { defineConfig } from "vitest/config";
import { ENTRIES } from "./scripts/entries.js";

const project = (name, test) => ({ extends: true, test: { name, include: [`test/${name}/**/*.test.js`], ...test } });

export default defineConfig({
  resolve: { alias: ENTRIES },
  test: {
    // By default Vitest leaves one core idle, which is half of a small machine.
    maxWorkers: "100%",
    projects: [
      project("unit", { pool: "threads", testTimeout: 60_000, hookTimeout: 60_000 }),
      project("media", { testTimeout: 300_000, hookTimeout: 300_000 }),
      project("package", { testTimeout: 300_000, hookTimeout: 600_000 }),
      // These play in real time, which a busy machine can upset.
      project("browser", { testTimeout: 180_000, hookTimeout: 180_000, fileParallelism: false, retry: 2 }),
    ],
  },
});
