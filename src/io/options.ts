import { checkOption, checkOptions, integerOption, numberOption } from "../core/options.ts";

/** A request that failed and is about to be made again. */
export interface Retry {
  /** The number of failures in a row, from 1. */
  attempt: number;
  /** Seconds until the next try. */
  delay: number;
  /** What went wrong. */
  message: string;
}

/** The options of everything that reads a URL. */
export interface NetworkOptions {
  /** Makes the requests. Default: the global `fetch`. */
  fetch?: (url: string, init: RequestInit) => Promise<Response>;
  /** Headers, credentials, a signal and so on, for every request. The headers go only to the URL's own origin. */
  request?: RequestInit;
  /** Calls off the reading. */
  signal?: AbortSignal;
  /** Seconds of silence after which a request has failed. Default: 10. */
  timeout?: number;
  /** How many failures in a row are tried again. Default: 6, or 10 for `openLive`; 2 until the server has answered. */
  retries?: number;
  /** Called before each wait for another try. */
  onRetry?: (retry: Retry) => void;
}

export function checkNetworkOptions(options: NetworkOptions): void {
  checkOptions(options);
  numberOption("timeout", options.timeout, undefined, 0.001);
  integerOption("retries", options.retries, undefined, 0);
  for (const name of ["fetch", "onRetry"] as const) {
    checkOption(options[name] === undefined || typeof options[name] === "function", name, "a function", options[name]);
  }
}
