import { checkOptions } from "../core/options.ts";
import type { CoreFactory, Emit } from "./stage.ts";

/** By kind of stage: the core that finished last. */
const finished = /* @__PURE__ */ new Map<unknown, unknown>();

/** Reads of the options that can be cut off. Getters and methods run on the options themselves. */
function revocable<Options extends object>(options: Options) {
  return Proxy.revocable({} as Options, {
    get(_, key) {
      const value = options[key as keyof Options];
      return typeof value === "function" ? value.bind(options) : value;
    },
  });
}

/**
 * V8 discards optimised code once no object of a shape that it handles is left, which would slow each new pipeline
 * after a garbage collection. So the core that finished last is kept, cut off from its stream and its options.
 */
export function keptWarm<Options extends object, In, Out>(
  coreOf: (options: Options) => CoreFactory<In, Out>,
  options: Options,
): CoreFactory<In, Out> {
  checkOptions(options);
  const { proxy, revoke } = revocable(options);
  return (emit, link) => {
    let next: Emit<Out> | undefined = emit;
    const core = coreOf(proxy)((output) => next!(output), link);
    return {
      push: (input) => core.push(input),
      flush() {
        core.flush();
        revoke();
        next = undefined;
        finished.set(coreOf, core);
      },
    };
  };
}
