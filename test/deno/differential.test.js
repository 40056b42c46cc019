import assert from "node:assert/strict";
import { compareWithPlain } from "../unit/stream/differential.js";

Deno.test("a user cannot tell our stages from plain TransformStreams", async () => {
  const { difference, events } = await compareWithPlain(1, 200);
  assert.deepEqual(difference?.ours, difference?.plain, `seed ${difference?.seed}`);
  assert.ok(events > 500);
});
