// Run by Deno, straight from src/.
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { fmp4Mux, tsDemux, tsMux, tsVerify } from "mpegts-streams";
import { parsePacket } from "mpegts-streams/syntax";

const open = async (name) => (await Deno.open(new URL(`../fixtures/${name}.m2t`, import.meta.url))).readable;

Deno.test("demuxes through the WebAssembly kernel", async () => {
  const { Instance } = WebAssembly;
  let instances = 0;
  WebAssembly.Instance = new Proxy(Instance, {
    construct(target, args) {
      const instance = new target(...args);
      instances++;
      return instance;
    },
  });
  const events = await Array.fromAsync((await open("hevc-aac")).pipeThrough(tsDemux()));
  WebAssembly.Instance = Instance;
  assert.equal(events.filter(({ type, track }) => type === "frame" && track.codec === "hevc").length, 50);
  assert.equal(instances, 1);
});

Deno.test("writes the same MP4 as Node", async () => {
  const mp4 = await new Response((await open("avc-aac")).pipeThrough(tsDemux()).pipeThrough(fmp4Mux())).bytes();
  assert.equal(createHash("sha256").update(mp4).digest("hex"), Deno.env.get("NODE_MP4_SHA256"));
});

Deno.test("remuxes to a stream that verifies", async () => {
  const [first, second] = (await open("avc-aac")).pipeThrough(tsDemux()).pipeThrough(tsMux()).tee();
  const [bytes, events] = await Promise.all([
    new Response(first).bytes(),
    Array.fromAsync(second.pipeThrough(tsVerify())),
  ]);
  assert.equal(parsePacket(bytes).pid, 0);
  assert.deepEqual(events.at(-1).violations, []);
});
