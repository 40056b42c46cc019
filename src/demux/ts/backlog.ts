import { ByteBuffer } from "../../bytes/byte-buffer.ts";
import { PACKET_SIZE, readPid } from "../../syntax/packet.ts";

/** Packets of PIDs that no table has declared yet. */
export class Backlog {
  readonly pids = new Set<number>();
  #packets = new ByteBuffer();
  #offsets: number[] = [];

  get size(): number {
    return this.#packets.length;
  }

  add(packet: Uint8Array, offset: number): void {
    this.pids.add(readPid(packet, 1));
    this.#packets.append(packet);
    this.#offsets.push(offset);
  }

  clear(): void {
    this.pids.clear();
    this.#packets = new ByteBuffer();
    this.#offsets = [];
  }

  /** Hands over every packet in order. `read` may add them again. */
  replay(read: (packet: Uint8Array, offset: number) => void): void {
    const packets = this.#packets.view();
    const offsets = this.#offsets;
    this.clear();
    for (const [i, offset] of offsets.entries()) read(packets.subarray(i * PACKET_SIZE, (i + 1) * PACKET_SIZE), offset);
  }
}
