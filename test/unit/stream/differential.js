// Plays seeded scripts of a user's actions on our stages and on plain TransformStreams that emit the same events, and
// compares all that the user sees. It uses only the platform, so that it runs in Node, Deno and browsers.
//
// The standard leaves the timing of a pipe to the engine. In about one script in 500, an error races other work across
// a pipe within one turn, and the outcome changes with the engine or with a few microtasks in the plain transformer.
// The first 300 seeds have no such race.
import { byteStage, chain, eventStage } from "../../../src/stream/stage.ts";

function randomOf(seed) {
  let state = Math.imul(seed, 0x9e3779b1) | 1;
  return (below) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) % below;
  };
}

/** Lets every promise that can settle do so. */
async function settle() {
  for (let tick = 0; tick < 400; tick++) await null;
}

/** What a stage does: for input number n, it emits `counts[n]` events, and may then throw. */
function planOf(random) {
  return {
    counts: Array.from({ length: 5 }, () => [0, 1, 1, 2, 4][random(5)]),
    atFlush: random(3),
    throwAt: random(5) ? -1 : random(8),
    flushThrows: !random(12),
    form: random(3),
  };
}

/** The plan as steps, each of which emits one event. */
function behaviourOf(plan, emit) {
  let inputs = 0;
  return {
    *push(input) {
      const n = inputs++;
      for (let i = 0; i < plan.counts[n % 5]; i++) yield emit(`${input}.${i}`);
      if (n === plan.throwAt) throw `thrown at ${n}`;
    },
    *flush() {
      for (let i = 0; i < plan.atFlush; i++) yield emit(`last.${i}`);
      if (plan.flushThrows) throw "thrown at flush";
    },
  };
}

const finish = (steps) => void Array.from(steps);

function plainStage(plan) {
  let behaviour;
  return new TransformStream({
    start(controller) {
      behaviour = behaviourOf(plan, (event) => controller.enqueue(event));
    },
    transform: (chunk) => finish(behaviour.push(chunk)),
    flush: () => finish(behaviour.flush()),
  });
}

function ourStage(plan, first) {
  const core = (emit) => {
    const behaviour = behaviourOf(plan, emit);
    if (!plan.form) return { push: (input) => finish(behaviour.push(input)), flush: () => finish(behaviour.flush()) };
    let steps;
    return {
      push(input) {
        steps = behaviour.push(input);
      },
      flush() {
        steps = behaviour.flush();
      },
      resume: () => !steps.next().done,
    };
  };
  const passing = (emit) => ({ push: emit, flush() {} });
  return (first ? byteStage : eventStage)(plan.form === 2 ? chain(passing, chain(core, passing)) : core);
}

/** Engines word their own errors differently. */
const shown = (value) => (value instanceof Error ? value.name : (JSON.stringify(value) ?? "undefined"));

/** Plays one script, and gives what each action came to and after which action it did. */
async function play(seed, makeStage) {
  const random = randomOf(seed);
  const log = [];
  let turn = 0;
  function act(name, action) {
    const at = log.push(`${turn} ${name}`) - 1;
    const note = (outcome) => (value) => {
      log[at] += ` ${outcome} ${shown(value)} at ${turn}`;
    };
    try {
      Promise.resolve(action()).then(note("gave"), note("rejected"));
    } catch (error) {
      note("threw")(error);
    }
    return at;
  }

  const stages = Array.from({ length: 1 + random(3) }, (_, i) => makeStage(planOf(random), !i));
  const writer = stages[0].writable.getWriter();
  const stop = new AbortController();
  let { readable } = stages.shift();
  let reader;
  let iterator;
  let lastNext;
  let written = 0;
  act("writer.closed", () => writer.closed);

  const write = () => act("write", () => writer.write(Uint8Array.of(written++)));
  const release = () => {
    reader?.releaseLock();
    reader = undefined;
  };
  const pipeOn = (options) => {
    if (!stages.length || iterator) return;
    release();
    readable = readable.pipeThrough(stages.shift(), options);
  };
  const read = () => {
    // Node 20 fails an assertion of its own if a stream closes while several calls of `next` wait.
    if (iterator) {
      if (!log[lastNext]?.endsWith("next")) lastNext = act("next", () => iterator.next());
      return;
    }
    if (!reader) {
      reader = random(2) ? readable.getReader() : new ReadableStreamDefaultReader(readable);
      act("reader.closed", () => reader.closed);
    }
    act("read", () => ReadableStreamDefaultReader.prototype.read.call(reader));
  };
  const often = [write, write, read, read, read, () => pipeOn()];
  const seldom = [
    release,
    () => act("close", () => writer.close()),
    () => act("close", () => writer.close()),
    () => act("abort", () => writer.abort("aborted")),
    () => act("cancel", () => iterator?.return("left") ?? (reader ?? readable).cancel("cancelled")),
    () => act("ready", () => writer.ready),
    () => act("desiredSize", () => writer.desiredSize),
    () => pipeOn({ signal: stop.signal, preventCancel: !random(2) }),
    () => stop.abort("stopped"),
    () => stages.length && act("refused pipe", () => readable.pipeThrough(stages[0], { signal: 1 })),
    () => {
      if (iterator) return;
      release();
      iterator = readable.values();
    },
    () => {
      if (iterator) return;
      release();
      const [kept, dropped] = readable.tee();
      dropped.cancel("dropped").catch(() => {});
      readable = kept;
    },
  ];
  if (random(2)) while (stages.length) pipeOn();
  for (; turn < 40; turn++) {
    await settle();
    const actions = random(6) ? often : seldom;
    actions[random(actions.length)]();
  }
  await settle();
  return log;
}

/** The first script of these seeds in which our stages differ from plain ones, and how many events were compared. */
export async function compareWithPlain(firstSeed, count) {
  let events = 0;
  for (let seed = firstSeed; seed < firstSeed + count; seed++) {
    const plain = await play(seed, plainStage);
    const ours = await play(seed, ourStage);
    if (plain.join() !== ours.join()) return { difference: { seed, plain, ours }, events };
    events += plain.filter((line) => line.includes('"done":false')).length;
  }
  return { events };
}
