import { concat } from "../../bytes/bytes.ts";
import type { MpegEvent } from "../../core/events.ts";
import { tsPacketizer } from "../../demux/index.ts";
import type { Container, Selection } from "../../probe/container.ts";
import { pullStream } from "../../stream/pull-stream.ts";
import { NULL_PID, readPid } from "../../syntax/packet.ts";
import { joinEvents } from "../../transform/join.ts";
import { failure } from "../errors.ts";
import type { Options } from "../options.ts";
import type { Terminal } from "../terminal.ts";
import { demux, type Input, openInput } from "./input.ts";

/** How much of either side of a seam is looked at. */
const SEAM_BYTES = 1 << 16;

/** Whether the packets' continuity counters run on across the seam, as in a recording that was split into files. */
async function countsOn(tail: Uint8Array, head: Uint8Array): Promise<boolean> {
  const counters = new Map<number, number>();
  const matches = new Map<number, boolean>();
  for await (const batch of new Blob([concat([tail, head.subarray(0, SEAM_BYTES)])])
    .stream()
    .pipeThrough(tsPacketizer())) {
    let offset = batch.offset - batch.packetSize;
    for (const packet of batch) {
      offset += batch.packetSize;
      const pid = readPid(packet, 1);
      const counter = packet[3]! & 15;
      if (pid === NULL_PID || !(packet[3]! & 0x10)) continue;
      if (offset < tail.length) counters.set(pid, counter);
      else if (counters.has(pid) && !matches.has(pid)) matches.set(pid, counter === (counters.get(pid)! + 1) % 16);
    }
  }
  return matches.size > 0 && ![...matches.values()].includes(false);
}

/** Whether an input is the next piece of the same stream, so that a frame may lie across the seam. */
async function continues(container: string, tail: Uint8Array, next: Input): Promise<boolean> {
  if (next.container !== container) return false;
  // A DVD's title is cut into files between any two packs, and the demuxer follows a program stream across any seam.
  return container === "ps" || (container === "ts" && countsOn(tail, next.head!).catch(() => false));
}

/** The events of several inputs, one after another. Each is opened when the one before has ended. */
export function joinInputs(
  first: Input,
  operands: string[],
  selection: Selection,
  options: Options,
  terminal: Terminal,
): ReadableStream<MpegEvent> {
  const waiting = [...operands];
  let input: Input | undefined = first;
  const advance = async () => {
    const operand = terminal.interrupted ? undefined : waiting.shift();
    input = operand === undefined ? undefined : await openInput(operand, options, terminal);
  };
  async function* pieces({ container }: Input): AsyncGenerator<Uint8Array> {
    let tail: Uint8Array = new Uint8Array(0);
    do {
      for await (const chunk of input!.bytes()) {
        tail = concat([tail, chunk.subarray(-SEAM_BYTES)]).subarray(-SEAM_BYTES);
        yield chunk;
      }
      await advance();
    } while (input && (await continues(container, tail, input)));
  }
  async function* named(events: ReadableStream<MpegEvent>, { name }: Input): AsyncGenerator<MpegEvent> {
    try {
      yield* events;
    } catch (error) {
      throw /^cannot /.test((error as Error).message) ? error : failure(`read ${name}`, error);
    }
  }
  async function* parts(): AsyncGenerator<ReadableStream<MpegEvent>> {
    while (input) {
      const part = input;
      const container = part.head && (part.container as Container);
      const events = container
        ? demux(
            pullStream(() => pieces(part)),
            container,
            selection,
          )
        : part.events(selection);
      yield pullStream(() => named(events, part));
      if (!container) await advance();
    }
  }
  return joinEvents(parts(), { onDiagnostic: terminal.onDiagnostic });
}
