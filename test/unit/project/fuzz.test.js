import { expect, test } from "vitest";
import { fuzzCase, TARGETS } from "../../fuzz/cases.js";
import { loadSeeds } from "../../fuzz/seeds.js";

const seeds = await loadSeeds();

test.each(TARGETS)("mutated input to %s gives only events, diagnostics and MpegError", async (target) => {
  for (let seed = 1; seed <= 80; seed++)
    await expect(fuzzCase(seeds, target, seed), `seed ${seed}`).resolves.toBeUndefined();
});
