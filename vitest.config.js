import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const source = (path) => fileURLToPath(new URL(`src/${path}`, import.meta.url));
const project = (name, test) => ({ extends: true, test: { name, include: [`test/${name}/**/*.test.js`], ...test } });

export default defineConfig({
  resolve: {
    alias: {
      "mpegts-streams/web": source("web/index.ts"),
      "mpegts-streams/syntax": source("syntax/index.ts"),
      "mpegts-streams": source("index.ts"),
    },
  },
  test: {
    projects: [
      project("unit", { testTimeout: 60_000, hookTimeout: 60_000 }),
      project("media", { testTimeout: 300_000, hookTimeout: 300_000 }),
      project("package", { testTimeout: 300_000, hookTimeout: 600_000 }),
      // These play in real time, which a busy machine can upset.
      project("browser", { testTimeout: 180_000, hookTimeout: 180_000, fileParallelism: false, retry: 2 }),
    ],
  },
});
