import type { DiagnosticOptions } from "../../core/diagnostics.ts";
import type { NetworkOptions } from "../../io/index.ts";
import type { Options } from "../options.ts";
import type { Terminal } from "../terminal.ts";

/** What the command line says about reading URLs, as the library takes it. */
export function networkOptions({ header, timeout }: Options, terminal: Terminal): NetworkOptions & DiagnosticOptions {
  return { request: { headers: header }, timeout, onDiagnostic: terminal.onDiagnostic };
}
