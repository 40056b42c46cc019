import type { MpegError } from "../core/errors.ts";
import { NetworkError, type Transfer } from "./transfer.ts";

/** The part of a WebSocket that `openLive` uses. */
export interface SocketLike {
  binaryType: string;
  addEventListener(type: "open" | "message" | "error" | "close", listener: (event: object) => void): void;
  close(): void;
}

/** The standard constructor, or that of the `ws` package, which also takes headers. */
export type SocketConstructor = new (
  url: string,
  protocols?: string | string[],
  options?: { headers: Record<string, string> },
) => SocketLike;

/** A WebSocket cannot be paused, so a reader that falls this far behind loses the connection. */
const MAX_QUEUED_BYTES = 1 << 26;
/** RFC 6455 7.4.1: the purpose of the connection has been fulfilled. */
const NORMAL_CLOSURE = 1000;

/** The binary messages of one WebSocket connection. */
export class SocketReader {
  readonly #socket: SocketLike;
  readonly #transfer: Transfer;
  #queue: Uint8Array<ArrayBuffer>[] = [];
  #queuedBytes = 0;
  /** Why no more will come: an error, or true after a normal closure. */
  #ending: MpegError | true | undefined;
  #wake = () => {};

  constructor(socket: SocketLike, transfer: Transfer) {
    this.#socket = socket;
    this.#transfer = transfer;
    socket.binaryType = "arraybuffer";
    socket.addEventListener("message", (event) => this.#receive((event as MessageEvent).data));
    socket.addEventListener("error", (event) => {
      const { message } = event as ErrorEvent;
      // A platform's message may quote the URL.
      this.#finish(new NetworkError(`the WebSocket failed${message ? `: ${message.replace(/\/\/\S*@/g, "//")}` : ""}`));
    });
    socket.addEventListener("close", (event) => {
      const { code } = event as CloseEvent;
      this.#finish(code === NORMAL_CLOSURE || new NetworkError(`the WebSocket closed with code ${code}`));
    });
  }

  /** The messages that have come, or undefined after a normal closure. */
  async read(): Promise<Uint8Array<ArrayBuffer>[] | undefined> {
    if (!this.#queue.length && !this.#ending) {
      await this.#transfer.within(() => new Promise<void>((resolve) => (this.#wake = resolve)));
    }
    const messages = this.#queue;
    this.#queue = [];
    this.#queuedBytes = 0;
    if (messages.length) return messages;
    if (this.#ending !== true) throw this.#ending;
    return undefined;
  }

  cancel(): void {
    this.#finish(true);
  }

  #receive(data: ArrayBuffer | string): void {
    // Servers send text for greetings and statistics, never for the stream.
    if (typeof data === "string" || !data.byteLength || this.#ending) return;
    this.#queue.push(new Uint8Array(data));
    this.#queuedBytes += data.byteLength;
    if (this.#queuedBytes > MAX_QUEUED_BYTES) this.#finish(new NetworkError("the reader fell 64 MiB behind"));
    this.#wake();
  }

  #finish(ending: MpegError | true): void {
    if (this.#ending) return;
    this.#ending = ending;
    // The `ws` package would wait 30 s for a silent server to confirm the closure, and keep the process alive.
    const socket = this.#socket as SocketLike & { terminate?(): void };
    socket.close();
    socket.terminate?.();
    this.#wake();
  }
}
