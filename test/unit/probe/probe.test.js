import { readFileSync } from "node:fs";
import { probe, tsDemux, tsMux } from "mpegts-streams";
import { expect, test, vi } from "vitest";
import { concat } from "../../../src/bytes/bytes.ts";
import { cliOk } from "../../support/cli.js";
import { fixtureFrames } from "../../support/program-streams.js";
import { cut, listening, run, runToBytes, streamOf } from "../../support/streams.js";

const TS = "test/fixtures/avc-aac.m2t";
const ts = new Uint8Array(readFileSync(TS));

test("probe resolves to what the command prints, however the bytes are given", async () => {
  const printed = JSON.parse((await cliOk(["probe", "--json", TS])).stdout);
  expect(printed).toMatchObject({ cutOff: false, programs: [{ name: "Service01", provider: "FFmpeg" }] });
  for (const input of [ts, ts.buffer, new Blob([ts]), streamOf(cut(ts, 100))])
    expect(await probe(input)).toStrictEqual(printed);
  const events = await run(ts, tsDemux({ serviceInformation: true }));
  expect(await probe(streamOf(events))).toMatchObject({
    container: "events",
    programs: printed.programs,
    tracks: printed.tracks,
  });
});

test("programs are listed by number, with their names", async () => {
  const frames = await fixtureFrames("avc-aac");
  const events = frames.map((frame) => ({
    ...frame,
    track: { ...frame.track, programNumber: frame.track.kind === "video" ? 9 : 2 },
  }));
  const services = [
    { programNumber: 9, name: "Nine\x1b[2J" },
    { programNumber: 2, name: "Dvojka č" },
  ];
  const input = await runToBytes(events, tsMux({ services }));
  expect((await probe(input)).programs).toMatchObject([{ number: 2, name: "Dvojka č" }, { number: 9 }]);
  const { stdout } = await cliOk(["probe", "-"], { input });
  expect(stdout).toMatch(/Program 2: Dvojka č.*Program 9: Nine.* profile, level \d.*progressive, 8-bit/s);
  expect(stdout).not.toMatch(/[^\P{Cc}\n]/u);
});

test("a cut end is not damage, but a loss before it is", async () => {
  for (const end of [ts.length - 100, ts.length - 188]) {
    expect(await probe(ts.subarray(0, end), { strict: true })).toMatchObject({ cutOff: true, diagnostics: [] });
  }
  const lossy = concat([ts.subarray(0, 5 * 188), ts.subarray(6 * 188, -100)]);
  const { options, codes } = listening();
  expect((await probe(lossy, options)).diagnostics.map(({ code }) => code)).toEqual(codes());
  expect(codes()).toContain("continuity-error");
  await expect(probe(lossy, { strict: true })).rejects.toMatchObject({ code: "continuity-error" });
});

test("end stops an input that never ends", async () => {
  const cancel = vi.fn();
  const input = new ReadableStream({ pull: (controller) => controller.enqueue(ts), cancel });
  expect((await probe(input, { end: 5 })).duration).toBeCloseTo(5, 0);
  await vi.waitFor(() => expect(cancel).toHaveBeenCalled());
});

test("wrong arguments and input are refused", async () => {
  await expect(probe("in.ts")).rejects.toThrow(/input must be/);
  await expect(probe(ts, { program: 1.5 })).rejects.toThrow(/whole number/);
  await expect(probe(new Uint8Array(0))).rejects.toMatchObject({ code: "empty-input" });
  await expect(probe(new Blob(["<html>"]))).rejects.toMatchObject({ code: "wrong-format" });
});
