import { EventEmitter } from "node:events";
import fc from "fast-check";
import { writePacket } from "mpegts-streams/syntax";
import { describe, expect, test, vi } from "vitest";
import { concat } from "../../../src/bytes/bytes.ts";
import { Pacer } from "../../../src/cli/udp/pacer.ts";
import { receive } from "../../../src/cli/udp/receive.ts";
import { parseRtp, RtpSequencer } from "../../../src/cli/udp/rtp.ts";
import { udpOutput } from "../../../src/cli/udp/send.ts";
import { cut, fromHex, toHex } from "../../support/streams.js";

const { sockets } = vi.hoisted(() => ({ sockets: [] }));

// A stand-in, so that no test joins or sends to a real group.
vi.mock("node:dgram", () => ({
  createSocket(options) {
    const socket = Object.assign(new EventEmitter(), { options });
    for (const name of ["addMembership", "setMulticastInterface", "setMulticastTTL", "close"]) socket[name] = vi.fn();
    socket.bind = vi.fn(() => queueMicrotask(() => socket.emit("listening")));
    sockets.push(socket);
    return socket;
  },
}));

describe("multicast", () => {
  test.each([
    ["udp://@239.1.2.3:1234?localaddr=127.0.0.1", "udp4", [["239.1.2.3", "127.0.0.1"]]],
    ["rtp://[ff05::1]:1234", "udp6", [["ff05::1", undefined]]],
    ["udp://127.0.0.1:1234", "udp4", []],
  ])("%s joins its group, if it is one", async (operand, type, joins) => {
    const stopping = new AbortController();
    const chunks = await receive(operand, { stop: stopping.signal });
    const socket = sockets.at(-1);
    expect([socket.options.type, socket.bind.mock.calls[0][0]]).toEqual([type, 1234]);
    expect(socket.addMembership.mock.calls).toEqual(joins);
    socket.emit("message", Uint8Array.of(0x47, 1));
    stopping.abort();
    expect([(await chunks.next()).value, (await chunks.next()).done]).toEqual([Uint8Array.of(0x47, 1), true]);
    expect(socket.close).toHaveBeenCalled();
  });

  test("output takes an interface and a TTL", async () => {
    await udpOutput("udp://239.1.2.3:1234?ttl=4&localaddr=127.0.0.1");
    expect(sockets.at(-1).setMulticastTTL).toHaveBeenCalledWith(4);
    expect(sockets.at(-1).setMulticastInterface).toHaveBeenCalledWith("127.0.0.1");
  });

  test.each([
    "udp://127.0.0.1",
    "udp://127.0.0.1:0",
    "udp://127.0.0.1:9?pkt_size=1",
    "udp://127.0.0.1:9?ttl=x",
    "udp://:9",
  ])("%s is refused", (operand) => expect(udpOutput(operand)).rejects.toThrow(/port|localaddr|ttl|host/));
});

describe("RTP", () => {
  test("contributing sources, an extension and padding are not payload, and RTCP is not RTP", () => {
    const packet = parseRtp(fromHex("b1 21 fffe 00000000 00000007  11111111  beef 0001 22222222  47aabb 000003"));
    expect([packet.sequence, packet.source, toHex(packet.payload)]).toEqual([0xfffe, 7, "47aabb"]);
    expect(parseRtp(fromHex("80 c8 0006 00000007 00000000"))).toBeUndefined();
    expect(parseRtp(fromHex("8f 21 0000 00000000 00000007"))).toBeUndefined();
  });

  test("any small reordering, repeats and losses give the payloads in order, and count the lost", () => {
    const fate = fc.record({ delay: fc.nat(20), copies: fc.constantFrom(1, 1, 1, 2, 0) });
    const holds = (first, fates) => {
      const all = [{ delay: 0, copies: 1 }, ...fates, { delay: 0, copies: 1 }].map((each, index) => ({
        ...each,
        index,
      }));
      const arrivals = all
        .flatMap((each) => Array(each.copies).fill(each))
        .sort((a, b) => a.index + a.delay - b.index - b.delay);
      const got = [];
      let lost = 0;
      const sequencer = new RtpSequencer(
        ([index]) => got.push(index),
        (count) => {
          lost += count;
        },
      );
      for (const { index } of arrivals)
        sequencer.push({ sequence: (first + index) & 0xffff, source: 1, payload: [index] });
      sequencer.flush();
      expect(got).toEqual(all.filter(({ copies }) => copies).map(({ index }) => index));
      expect(lost).toBe(all.length - got.length);
    };
    fc.assert(
      fc.property(fc.integer({ min: 65_400, max: 65_535 }), fc.array(fate, { maxLength: 200, size: "max" }), holds),
      { seed: 1 },
    );
  });
});

describe("pacing", () => {
  /** Seventy packets, the first with a PCR. */
  const interval = (seconds, { pid = 256, ...flags } = {}) =>
    concat([
      writePacket({
        pid,
        continuityCounter: 0,
        adaptationField: { pcr: Math.round(seconds * 27e6) % (300 * 2 ** 33), ...flags },
      }),
      ...Array(69).fill(writePacket({ pid, continuityCounter: 0, payload: new Uint8Array(184) })),
    ]);
  function paced(intervals) {
    const pacer = new Pacer();
    const bytes = concat(intervals);
    const datagrams = [
      ...[...cut(bytes, [188 * 3, 188 * 100])].flatMap((chunk) => [...pacer.push(chunk)]),
      ...pacer.flush(),
    ];
    expect(toHex(concat(datagrams.map(({ data }) => data)))).toBe(toHex(bytes));
    return datagrams.map(({ time }) => Math.round(1000 * time));
  }
  const steps = (from, step, count) => Array.from({ length: count }, (_, index) => from + step * (index + 1));

  test("datagrams are spread evenly between PCRs, across the clock's wrap too", () => {
    const start = 2 ** 33 / 90_000 - 0.02;
    expect(paced([0, 0.04, 0.06].map((time) => interval(start + time)))).toEqual([
      ...steps(0, 4, 10),
      ...steps(40, 2, 20),
    ]);
  });

  test("the rate goes on across a discontinuity", () => {
    expect(paced([interval(0), interval(0.04), interval(500, { discontinuity: true }), interval(500.04)])).toEqual(
      steps(0, 4, 40),
    );
  });

  test("another program takes over when the first one's PCRs stop", () => {
    const later = [1, 2, 3, 4, 5].map((count) => interval(90 + 0.02 * count, { pid: 512 }));
    expect(paced([interval(0), interval(0.04), ...later]).slice(-20)).toEqual(steps(200, 2, 20));
  });
});
