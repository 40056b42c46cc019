import { execFileSync } from "node:child_process";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { concat } from "../../../src/bytes/bytes.ts";
import { createWasm, Kernel, WINDOW_BYTES } from "../../../src/bytes/kernel.ts";
import { createTwin } from "../../../src/bytes/kernel-twin.ts";

test("the inlined module is built from kernel.wat", () => {
  expect(() => execFileSync(process.execPath, ["scripts/build-kernel.js", "--check"], { stdio: "pipe" })).not.toThrow();
});

describe.each([
  ["WebAssembly", createWasm],
  ["twin", createTwin],
])("%s", (_, create) => {
  const kernel = new Kernel(create());
  const found = (data) => {
    const indexes = [];
    for (let at = kernel.findStartCode(data, 0); at >= 0; at = kernel.findStartCode(data, at + 3)) indexes.push(at);
    return indexes;
  };
  const plainly = (data) => [...data.keys()].filter((at) => data[at] === 0 && data[at + 1] === 0 && data[at + 2] === 1);

  test("finds every start code", () => {
    const bytes = fc.array(fc.constantFrom(0, 0, 0, 1, 3, 200), { maxLength: 300, size: "max" });
    fc.assert(
      fc.property(bytes, (values) => {
        expect(found(Uint8Array.from(values))).toEqual(plainly(values));
      }),
      { seed: 5, numRuns: 500 },
    );
  });

  test.each([0, 1, 2])("finds those on the seams of a large array, at phase %i", (phase) => {
    const data = new Uint8Array(400_000).map((_, at) => +((at + phase) % 3 === 2));
    expect(found(data)).toEqual(plainly(data));
  });

  test.each([0, 10, 200_000])("gathers payloads behind %i earlier bytes", (earlier) => {
    const window = new Uint8Array(WINDOW_BYTES).map((_, at) => at % 251);
    const head = new Uint8Array(earlier).fill(9);
    const payloads = fc.array(
      fc.tuple(fc.nat(WINDOW_BYTES - 600), fc.integer({ min: 1, max: 184 }), fc.integer({ min: 1, max: 3 })),
      {
        minLength: 1,
        maxLength: 118,
        size: "max",
      },
    );
    fc.assert(
      fc.property(payloads, (list) => {
        kernel.release();
        let last = 0;
        const links = list.map(([start, length, count]) => (last = kernel.link(last, start, length, count, 204)));
        const expected = concat([
          head,
          ...list.flatMap(([start, length, count]) =>
            [0, 204, 408].slice(0, count).map((step) => window.subarray(start + step, start + step + length)),
          ),
        ]);
        expect(
          Buffer.compare(
            kernel.gather(window, links[0], expected.length - earlier, head).subarray(0, expected.length),
            expected,
          ),
        ).toBe(0);
      }),
      { seed: 6, numRuns: 50 },
    );
  });
});
