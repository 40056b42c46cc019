import * as optInCodecs from "../../codecs/index.ts";
import type { Selection } from "../../probe/container.ts";
import type { Options } from "../options.ts";
import type { Terminal } from "../terminal.ts";

/** What the command line says about demuxing, as the library takes it. The command has every codec. */
export function selectionOf(options: Options, { onDiagnostic }: Terminal): Selection {
  const { program, pids, "keep-damaged": keepDamaged } = options;
  return { program, pids, keepDamaged, codecs: Object.values(optInCodecs), onDiagnostic };
}
