import { createSocket } from "node:dgram";
import { once } from "node:events";
import process from "node:process";
import { concat } from "../../bytes/bytes.ts";
import type { Diagnostic } from "../../core/diagnostics.ts";
import { udpAddress } from "./address.ts";
import { carriesPacketsInRtp, parseRtp, RtpSequencer } from "./rtp.ts";

/** A sender cannot be slowed down, so this much waits for a reader that falls behind. */
const MAX_BACKLOG_BYTES = 1 << 26;
/** Asked of the system, which may grant less. It holds what arrives while a chunk is being worked on. */
const SOCKET_BUFFER_BYTES = 1 << 23;

export interface ReceiveOptions {
  /** The seconds of silence after which the stream fails. By default it waits for ever. */
  timeout?: number;
  /** Ends the stream after what has arrived. */
  stop: AbortSignal;
  onDiagnostic(diagnostic: Diagnostic): void;
}

/** The bytes that are sent to a `udp://` or `rtp://` address. A multicast group is joined. */
export async function receive(operand: string, options: ReceiveOptions): Promise<AsyncGenerator<Uint8Array>> {
  const { timeout, stop, onDiagnostic } = options;
  const { type, host, port, multicast, localAddress } = await udpAddress(operand);
  const socket = createSocket({ type, reuseAddr: multicast, recvBufferSize: SOCKET_BUFFER_BYTES });
  let backlog: Uint8Array[] = [];
  let backlogBytes = 0;
  let failure: Error | undefined;
  let wake = () => {};
  function fail(error: Error): void {
    failure = error;
    wake();
  }
  function keep(payload: Uint8Array): void {
    if (backlogBytes > MAX_BACKLOG_BYTES) {
      onDiagnostic({ code: "limit-exceeded", message: "datagrams come faster than they are written, and are dropped" });
      return;
    }
    backlog.push(payload);
    backlogBytes += payload.length;
    wake();
  }
  const sequencer = new RtpSequencer(keep, (count) =>
    onDiagnostic({ code: "continuity-error", message: `RTP packets are missing: ${count}` }),
  );
  let rtp: boolean | undefined;
  let silence: NodeJS.Timeout | undefined;
  socket.on("message", (datagram) => {
    if (!datagram.length) return;
    silence?.refresh();
    // Channel lists often name the wrong one of the two schemes, so the first datagram decides.
    rtp ??= /^rtp/i.test(operand) ? datagram[0]! >> 6 === 2 : carriesPacketsInRtp(datagram);
    if (!rtp) return keep(datagram);
    const packet = parseRtp(datagram);
    if (packet) sequencer.push(packet);
  });
  // Bound to the group, a socket gets no other group's datagrams for the same port. Windows does not allow that.
  socket.bind(port, multicast && process.platform === "win32" ? undefined : host);
  await once(socket, "listening");
  socket.on("error", fail);
  if (multicast) socket.addMembership(host!, localAddress);
  if (timeout) silence = setTimeout(() => fail(new Error(`nothing came for ${timeout} s`)), timeout * 1000);
  stop.addEventListener("abort", () => wake());

  /** Takes what is waiting in the socket, of which Node reads only a little in each turn of its event loop. */
  async function drain(): Promise<void> {
    const limit = backlogBytes + SOCKET_BUFFER_BYTES;
    for (let before = -1; before < backlogBytes && backlogBytes < limit; ) {
      before = backlogBytes;
      // The first of these may run before the loop has polled the socket.
      await new Promise(setImmediate);
      await new Promise(setImmediate);
    }
  }

  async function* chunks(): AsyncGenerator<Uint8Array> {
    try {
      for (let ended = false; !ended; ) {
        if (!backlog.length && !failure && !stop.aborted) {
          await new Promise<void>((resolve) => {
            wake = resolve;
          });
        }
        ended = stop.aborted || !!failure;
        await drain();
        if (ended) sequencer.flush();
        const chunk = concat(backlog);
        backlog = [];
        backlogBytes = 0;
        if (chunk.length) yield chunk;
      }
      if (failure) throw failure;
    } finally {
      clearTimeout(silence);
      socket.close();
    }
  }
  return chunks();
}
