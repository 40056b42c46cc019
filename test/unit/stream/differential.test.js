import { afterEach, expect, test, vi } from "vitest";
import * as polyfill from "web-streams-polyfill";
import { compareWithPlain } from "./differential.js";

afterEach(() => vi.unstubAllGlobals());

test.each([
  ["Node's streams", {}],
  ["the polyfill", polyfill],
])("on %s, a user cannot tell our stages from plain TransformStreams", async (_, classes) => {
  for (const [name, value] of Object.entries(classes)) vi.stubGlobal(name, value);
  const { difference, events } = await compareWithPlain(1, 200);
  expect(difference?.ours, `seed ${difference?.seed}`).toEqual(difference?.plain);
  expect(events).toBeGreaterThan(500);
});
