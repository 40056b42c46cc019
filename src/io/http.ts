import { MpegError } from "../core/errors.ts";
import { type Answer, discard } from "./answer.ts";
import { Download, type DownloadOptions } from "./download.ts";
import { checkNetworkOptions, type NetworkOptions } from "./options.ts";
import { absoluteUrl, basicAuthorization, isHttp, withoutCredentials } from "./url.ts";

const REDIRECTS = [301, 302, 303, 307, 308];
/** As in the Fetch standard. */
const MAX_REDIRECTS = 20;

/** The requests for one URL that the user gave, and for the URLs that it leads to. */
export class Http {
  /** The user's URL, without `user:password@`. */
  readonly url: URL;
  readonly options: NetworkOptions;
  /** The user's headers and the URL's credentials. They go only to the origin of `url`. */
  readonly headers: Headers;
  #answered = false;

  constructor(url: string | URL, options: NetworkOptions) {
    checkNetworkOptions(options);
    const given = absoluteUrl(url);
    this.url = withoutCredentials(given);
    this.options = options;
    this.headers = new Headers(options.request?.headers);
    const authorization = basicAuthorization(given);
    if (authorization && !this.headers.has("Authorization")) this.headers.set("Authorization", authorization);
  }

  /** The same origin and credentials, with other options. */
  with(options: NetworkOptions): Http {
    const other = new Http(this.url, { ...options, request: { ...options.request, headers: this.headers } });
    other.#answered = this.#answered;
    return other;
  }

  /** A server that has never answered is more likely mistyped, or refused by CORS, than away for a moment. */
  get defaultRetries(): number {
    return this.#answered ? 6 : 2;
  }

  /** Resolves when the headers of a good answer have come. */
  download(options: DownloadOptions = {}): Promise<Download> {
    return Download.open(this, options);
  }

  /** Makes one request, and follows its redirects. */
  async request(first: URL, signal: AbortSignal, range?: string, method?: string): Promise<Answer> {
    const { request } = this.options;
    let url = first;
    for (let hops = 0; hops <= MAX_REDIRECTS; hops++) {
      const own = isHttp(url) ? url.origin === this.url.origin : url.protocol === this.url.protocol;
      const headers = new Headers(own ? this.headers : undefined);
      // `fetch` would take the user's headers along to another origin, so redirects are followed here.
      const guarded = !request?.redirect && [...headers].length > 0;
      const authorization = basicAuthorization(url);
      if (authorization) headers.set("Authorization", authorization);
      url = withoutCredentials(url);
      if (range) headers.set("Range", range);
      const init: RequestInit = { ...request, headers, signal };
      if (method) init.method = method;
      let response = await this.#fetch(url, guarded ? { ...init, redirect: "manual" } : init);
      if (guarded && response.type === "opaqueredirect") {
        // A browser hides where a redirect leads. It drops Authorization by itself on leaving the origin.
        const kept = [...headers].filter(([name]) => name === "range" || name === "authorization");
        response = await this.#fetch(url, { ...init, headers: kept });
        const cameHome = response.redirected && new URL(response.url).origin === url.origin;
        if (cameHome && kept.length < [...headers].length) {
          discard(response);
          url = new URL(response.url);
          continue;
        }
      }
      const location = !request?.redirect && REDIRECTS.includes(response.status) && response.headers.get("Location");
      if (!location) return { response, url: response.redirected ? new URL(response.url) : url };
      discard(response);
      url = new URL(location, url);
      if (!isHttp(url)) throw new MpegError("source-failed", `the server redirects to a ${url.protocol} URL`);
    }
    throw new MpegError("source-failed", `the server redirects too often: more than ${MAX_REDIRECTS} times`);
  }

  async #fetch(url: URL, init: RequestInit): Promise<Response> {
    // A browser's own `fetch` throws when it is called as a method of another object.
    const { fetch = globalThis.fetch } = this.options;
    const response = await fetch(url.href, init);
    this.#answered = true;
    return response;
  }
}
