import { concat } from "../bytes/bytes.ts";
import { MpegError } from "../core/errors.ts";
import type { DownloadOptions } from "./download.ts";
import { Http } from "./http.ts";
import type { NetworkOptions } from "./options.ts";
import { NetworkError } from "./transfer.ts";

/** A file on a server that takes range requests. */
export class RemoteFile {
  /** The largest size that the server has stated. A recording in progress grows. */
  size: number;
  readonly #http: Http;
  readonly #openedSize: number;

  private constructor(http: Http, size: number) {
    this.#http = http;
    this.size = this.#openedSize = size;
  }

  /** `options.signal` calls off the opening only. */
  static async open(url: string | URL, options: NetworkOptions): Promise<RemoteFile> {
    const { fetch, request, timeout, retries, signal } = options;
    const http = new Http(url, { fetch, request, timeout, retries, onRetry: options.onRetry?.bind(options) });
    const first = await http.download({ start: 0, end: 1, needsRanges: true, signal });
    const empty = !(await first.readAll())?.length;
    if (empty) throw new MpegError("empty-input", "the input is empty");

    async function statedSize(method: DownloadOptions["method"]): Promise<number | undefined> {
      try {
        // With a Range header, `fetch` asks for no compression.
        const download = await http.download({ start: 0, method, signal });
        download.cancel();
        return download.size ?? download.length;
      } catch (error) {
        if (error instanceof NetworkError && !error.transient) return undefined;
        throw error;
      }
    }
    // Across origins, Content-Range is hidden unless the server exposes it. A signed URL often refuses HEAD.
    const size = first.size ?? (await statedSize("HEAD")) ?? (await statedSize(undefined));
    if (size) return new RemoteFile(http, size);
    throw new MpegError("range-unsupported", "cannot seek: the server states no size in Content-Range or to HEAD");
  }

  async read(start: number, end: number, signal?: AbortSignal): Promise<Uint8Array> {
    const parts: Uint8Array[] = [];
    for await (const part of this.stream(start, end, signal)) parts.push(part);
    return concat(parts);
  }

  /** The bytes of a range, as they arrive. */
  async *stream(start: number, end: number, signal?: AbortSignal): AsyncGenerator<Uint8Array> {
    const download = await this.#http.download({ start, end, needsRanges: true, signal });
    try {
      const { size = this.size } = download;
      if (size < this.#openedSize) {
        throw new MpegError("source-failed", `the file's size changed from ${this.#openedSize} to ${size} bytes`);
      }
      this.size = Math.max(this.size, size);
      for (let part = await download.read(); part; part = await download.read()) yield part;
    } finally {
      download.cancel();
    }
  }
}
