import { openLive } from "mpegts-streams";
import { expect, test } from "vitest";

test("retries is a whole number, or Infinity", () => {
  expect(() => openLive("http://127.0.0.1/", { retries: 1.5 })).toThrow(/retries must be a whole number/);
  expect(openLive("http://127.0.0.1/", { retries: Infinity })).toBeInstanceOf(ReadableStream);
});
