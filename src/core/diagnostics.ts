import { type DiagnosticCode, MpegError } from "./errors.ts";
import { booleanOption, checkOption, checkOptions } from "./options.ts";

/** A fault that a stage recovered from. */
export interface Diagnostic {
  code: DiagnosticCode;
  message: string;
  pid?: number;
  /** In bytes from the start of the input. */
  offset?: number;
}

/** The options that every stage takes. */
export interface DiagnosticOptions {
  /** Called once per episode of damage. What it throws errors the stream. */
  onDiagnostic?: (diagnostic: Diagnostic) => void;
  /** Errors the stream at the first diagnostic. Default: false. */
  strict?: boolean;
}

/** Reports each code once per PID until that PID has recovered. */
export class Reporter {
  readonly #options: DiagnosticOptions;
  readonly #episodes = new Map<number | undefined, Set<DiagnosticCode>>();

  constructor(options: DiagnosticOptions) {
    checkOptions(options);
    const { onDiagnostic, strict } = options;
    checkOption(!onDiagnostic || typeof onDiagnostic === "function", "onDiagnostic", "a function", onDiagnostic);
    booleanOption("strict", strict);
    this.#options = options;
  }

  report(code: DiagnosticCode, message: string, pid?: number, offset?: number): void {
    const codes = this.#episodes.get(pid) ?? new Set();
    if (codes.has(code)) return;
    this.#episodes.set(pid, codes.add(code));
    const diagnostic: Diagnostic = { code, message };
    if (pid !== undefined) diagnostic.pid = pid;
    if (offset !== undefined) diagnostic.offset = offset;
    this.#options.onDiagnostic?.(diagnostic);
    if (this.#options.strict) throw new MpegError(code, pid === undefined ? message : `PID ${pid}: ${message}`);
  }

  /** Ends the episodes of one PID, or those that have none. */
  recovered(pid?: number): void {
    if (this.#episodes.size) this.#episodes.delete(pid);
  }
}
