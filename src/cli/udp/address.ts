import { lookup } from "node:dns/promises";
import { UsageError } from "../errors.ts";

/** Where datagrams go to or come from. */
export interface UdpAddress {
  type: "udp4" | "udp6";
  /** Absent for every address of this machine. */
  host?: string;
  port: number;
  multicast: boolean;
  /** The interface to use for multicast, by its address. */
  localAddress?: string;
  /** How many routers a multicast datagram may pass. */
  ttl?: number;
}

/** As FFmpeg and VLC write it: `udp://host:port`, `udp://@group:port` or `udp://:port`. */
const ADDRESS = /^\w+:\/\/@?(?:\[([^\]]+)\]|([^:/?@]*)):(\d+)\/?(?:\?(.*))?$/;
/** 224.0.0.0/4 and ff00::/8. */
const MULTICAST = /^(2(2[4-9]|3\d)\.|ff[\da-f]{2}:)/i;

/** Reads a `udp://` or `rtp://` operand, and looks its host up. */
export async function udpAddress(operand: string): Promise<UdpAddress> {
  const [, bracketed, plain, port = 0, query] = ADDRESS.exec(operand) ?? [];
  if (+port < 1 || +port > 0xffff)
    throw new UsageError(`${operand} needs a host and a port, as in udp://239.1.1.1:1234`);
  const { localaddr, ttl, ...others } = Object.fromEntries(new URLSearchParams(query));
  const [unknown] = Object.keys(others);
  if (unknown !== undefined) throw new UsageError(`a UDP address takes localaddr and ttl, not "${unknown}"`);
  if (ttl !== undefined && !(/^\d+$/.test(ttl) && +ttl < 256)) throw new UsageError("ttl must be from 0 to 255");
  const name = bracketed ?? plain;
  const found = name ? await lookup(name, { verbatim: false }) : undefined;
  return {
    type: found?.family === 6 ? "udp6" : "udp4",
    host: found?.address,
    port: +port,
    multicast: MULTICAST.test(found?.address ?? ""),
    localAddress: localaddr,
    ttl: ttl === undefined ? undefined : +ttl,
  };
}
