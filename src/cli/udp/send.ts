import { createSocket } from "node:dgram";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { failure, UsageError } from "../errors.ts";
import type { Output } from "../output/output.ts";
import { udpAddress } from "./address.ts";
import { type Datagram, Pacer } from "./pacer.ts";

/** After a longer stall of the input, the schedule moves. Catching up would flood the receiver. */
const MAX_LATE_MILLISECONDS = 250;

/** Sends a transport stream to a `udp://` address in real time. */
export async function udpOutput(operand: string): Promise<Output> {
  const { type, host, port, multicast, localAddress, ttl } = await udpAddress(operand);
  if (!host) throw new UsageError(`${operand} names no host to send to`);
  const socket = createSocket(type);
  socket.bind(0, multicast ? undefined : localAddress);
  await once(socket, "listening");
  if (multicast && localAddress) socket.setMulticastInterface(localAddress);
  if (ttl !== undefined) socket[multicast ? "setMulticastTTL" : "setTTL"](ttl);

  const pacer = new Pacer();
  let start = -Infinity;
  async function send(datagrams: Iterable<Datagram>): Promise<void> {
    for (const { data, time } of datagrams) {
      const early = start + 1000 * time - performance.now();
      if (early < -MAX_LATE_MILLISECONDS) start = performance.now() - 1000 * time;
      else if (early >= 1) await sleep(early);
      await new Promise<void>((sent, failed) => {
        socket.send(data, port, host, (error) => (error ? failed(failure(`write ${operand}`, error)) : sent()));
      });
    }
  }
  return {
    write: (data) => send(pacer.push(data)),
    async commit() {
      await send(pacer.flush());
      socket.close();
    },
  };
}
