// What the demuxer gives out, without understanding it, so that a remux can keep it.
import { describe, expect, test } from "vitest";
import { concat } from "../../../src/bytes/bytes.ts";
import { fromHex, ofType } from "../../support/streams.js";
import { demux, PMT_PID, section, Wrapper } from "../../support/wrap.js";
import { pidOf } from "./faults.js";

const body = Uint8Array.of(1, 2, 3);
const access = (hex) => ({ tag: 9, data: fromHex(`1811 ${hex}`) });
const withService = (wrapper, more) => demux(wrapper.bytes, { serviceInformation: true, ...more });

describe("the PIDs that tables point to", () => {
  const wrapper = new Wrapper().pat([
    { number: 0, pid: 0x40 },
    { number: 1, pid: PMT_PID },
  ]);
  // Each PID has a section ahead of the table that names it, too.
  const linked = [0x40, 0x41, 0x42, 0x43, 0x44, 0x45];
  for (const pid of linked) wrapper.sections(pid, section(0x80, 0, body));
  wrapper.pmt([{ pid: 32, streamType: 6, descriptors: [access("e041")] }], { descriptors: [access("e042")] });
  wrapper.sections(1, section(1, 0xffff, fromHex("0904 1811 e043")));
  wrapper.sections(
    0x1ffb,
    section(0xc7, 0, fromHex("00 0002 0100 e044 e0 0000000e f002 8000 0200 e045 e0 0000000e f000 f000")),
  );
  for (const pid of [...linked, 0x46, 0x46]) wrapper.sections(pid, section(0x80, 1, body));

  test("come with service information, and one that nothing points to is named", async () => {
    const { events, seen } = await withService(wrapper);
    const sections = ofType(events, "section").filter(({ tableId }) => tableId === 0x80);
    expect(sections.map(({ pid }) => pid).sort()).toEqual(linked.flatMap((pid) => [pid, pid]));
    expect(sections.filter((event) => "programNumber" in event)).toEqual([]);
    expect(events.find(({ type }) => type === "program").program.networkPid).toBe(0x40);
    expect(seen).toMatchObject([{ code: "unlisted-pid", pid: 0x46 }]);
  });

  test("do not come by default", async () => {
    const { events, codes } = await demux(wrapper.bytes);
    expect([ofType(events, "section"), codes]).toEqual([[], []]);
  });
});

test("with service information, tables and no program are ordinary input, unless a program is asked for", async () => {
  const wrapper = new Wrapper();
  for (let i = 0; i < 20; i++) wrapper.sections(0x11, section(0x42, i, body));
  const { events, codes } = await withService(wrapper, { maxProbeBytes: 1000 });
  expect([events.length, codes]).toEqual([20, []]);
  await expect(withService(wrapper, { programs: [1] })).rejects.toMatchObject({ code: "no-pat" });
});

test("a section's arrival lies between the PCRs around it, and runs on over a jump", async () => {
  const wrapper = new Wrapper().tables([{ pid: 32, streamType: 6 }]);
  for (const time of [5000, 8000, 900_000, 902_000])
    wrapper.packet(32, { adaptationField: { pcr: time * 300 } }).sections(0x11, section(0x42, 1, body));
  const sections = ofType((await withService(wrapper, { programs: [1] })).events, "section");
  expect(sections.map(({ arrival }) => arrival)).toEqual([1500, 3000, 4000, 5000]);
  expect(sections[0].chosenPrograms).toEqual([1]);
});

test.each([
  ["T2-MI", [{ tag: 0x7f, data: fromHex("11 000000") }], [0, 0, 1, 0xbd]],
  ["private data that is neither PES packets nor sections", [], [40, 9, 9, 9]],
])("%s comes out as its packets", async (_, descriptors, start) => {
  const wrapper = new Wrapper().tables([{ pid: 32, streamType: 6, descriptors }]);
  for (let i = 0; i < 9; i++) wrapper.unit(32, concat([start, new Uint8Array(1500).fill(i)]));
  const { events, codes } = await demux(wrapper.bytes);
  expect(concat(events.slice(1).map(({ data }) => data))).toEqual(
    concat(wrapper.packets.filter((p) => pidOf(p) === 32)),
  );
  expect([events[1], codes]).toMatchObject([{ type: "opaque", pid: 32, programNumber: 1 }, []]);
});
