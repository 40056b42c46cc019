import { checkOptions } from "../core/options.ts";
import type { CoreFactory } from "./stage.ts";

/** The core for these options. */
export function keptWarm<Options extends object, In, Out>(
  coreOf: (options: Options) => CoreFactory<In, Out>,
  options: Options,
): CoreFactory<In, Out> {
  checkOptions(options);
  return coreOf(options);
}
