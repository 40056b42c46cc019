import { expect, test } from "vitest";
import { concat } from "../../../src/bytes/bytes.ts";
import { accessUnitSplitter, pesAssembler, tsPacketizer } from "../../../src/index.ts";
import { run } from "../../support/streams.js";
import { fixture } from "../../support/wrap.js";

const videoOf = async (events) =>
  (await run(events, accessUnitSplitter())).filter(({ type, track }) => type === "frame" && track.kind === "video");

/** Ways to change a packet that holds one picture. Only the first two leave it a delimiter, prefixes and one slice. */
const changes = {
  "as it is": (data) => data,
  "with zeros after it": (data) => concat([data, [0, 0]]),
  "with filler after it": (data, hevc) => concat([data, [0, 0, 1], hevc ? [76, 1] : [12], [0xff, 0x80]]),
  "with a start code at its very end": (data) => concat([data, [0, 0, 1]]),
  "with a short start code": (data) => data.subarray(1),
};

test.each(["avc-aac", "hevc-aac"].flatMap((name) => Object.keys(changes).map((change) => [name, change])))(
  "%s, %s: knowing where a picture ends changes no frame",
  async (name, change) => {
    const events = (await run(fixture(name), tsPacketizer(), pesAssembler())).map((event) => {
      if (!event.ending) return event;
      const data = changes[change](event.data, name === "hevc-aac");
      return { ...event, data, ending: { ...event.ending, size: data.length } };
    });
    expect(events.filter(({ ending }) => ending).length).toBeGreaterThan(10);
    const frames = await videoOf(events);
    expect(frames.length).toBeGreaterThan(10);
    expect(frames).toEqual(await videoOf(events.map(({ ending, ...event }) => event)));
  },
);
