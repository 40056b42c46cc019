import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { fmp4Mux, tsDemux } from "mpegts-streams";
import { expect, test } from "vitest";
import { ENTRIES } from "../../../scripts/entries.js";
import { runToBytes } from "../../support/streams.js";
import { fixture } from "../../support/wrap.js";

function deno(args, variables) {
  const env = { ...process.env, NO_COLOR: "1", DENO_NO_UPDATE_CHECK: "1", DENO_NO_PACKAGE_JSON: "1", ...variables };
  const { status, stdout, stderr } = spawnSync(process.execPath, ["node_modules/deno/bin.cjs", ...args], {
    env,
    encoding: "utf8",
  });
  expect(status, stdout + stderr).toBe(0);
  return stdout;
}

test("Deno's tests pass", async () => {
  const mp4 = await runToBytes(fixture("avc-aac"), tsDemux(), fmp4Mux());
  const NODE_MP4_SHA256 = createHash("sha256").update(mp4).digest("hex");
  expect(deno(["test", "--no-check", "--allow-read", "--allow-env", "test/deno"], { NODE_MP4_SHA256 })).toMatch(
    /4 passed \| 0 failed/,
  );
});

test("Deno type-checks the entry points", () => {
  // Two entries import packages, and this runs without them.
  deno(["check", ...Object.values(ENTRIES).filter((path) => !/(subtitles|mediabunny).index\.ts$/.test(path))]);
});
