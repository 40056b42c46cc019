// A worker that reads one source once, through the demuxer and the verifier, and posts what it has found so far.
import { verificationReport } from "mpegts-streams";
import { CONTAINERS, openBytes } from "./input.js";
import { Survey } from "./survey.js";

/** In milliseconds. */
const POST_INTERVAL = 250;

/** Ends the input where it is, which is how an endless stream gets its report. */
let stop;

/** A stage's writer, and a promise for when `take` has had all of its output. That gives the stage's error, if any. */
function drive(stage, take) {
  const ended = stage.readable.pipeTo(new WritableStream({ write: take })).catch((error) => error);
  return { writer: stage.writable.getWriter(), ended };
}

async function analyse({ source, name }, container) {
  const { demux, verify } = CONTAINERS[container];
  const { bytes, size } = await openBytes(source);
  const reader = bytes.getReader();
  const survey = new Survey();
  const findings = [];
  const demuxer = drive(demux({ onDiagnostic: (each) => survey.diagnostics.add(each) }), (each) => survey.push(each));
  const verifier = drive(verify({ levels: true }), (each) => findings.push(each));
  const progress = { container, size, read: 0 };
  const post = (outcome) => self.postMessage({ ...progress, ...survey.snapshot(), ...outcome });
  const timer = setInterval(post, POST_INTERVAL);
  const cancel = () => reader.cancel().catch(() => {});
  stop = () => {
    progress.stopped = true;
    cancel();
  };

  try {
    for (let rested = performance.now(); ; ) {
      // What came before a connection broke is still worth its report.
      const { value } = await reader.read().catch(({ message }) => {
        progress.error = `reading failed after ${progress.read} bytes (${message})`;
        return {};
      });
      if (!value) break;
      progress.read += value.length;
      // Waiting for both keeps either from falling behind. The demuxer goes on if the verifier gives up.
      await Promise.all([demuxer.writer.write(value), verifier.writer.write(value).catch(() => {})]);
      if (performance.now() - rested < POST_INTERVAL) continue;
      // A fast source would leave no turn for timers and messages.
      await new Promise((resolve) => setTimeout(resolve));
      rested = performance.now();
    }
    await Promise.all([demuxer.writer.close(), verifier.writer.close().catch(() => {})]);
  } catch {
    // The demuxer has failed, and `ended` says why.
  }
  clearInterval(timer);
  cancel();
  const failure = await demuxer.ended;
  if (failure) throw failure;
  const unverified = await verifier.ended;
  post({
    done: true,
    unverified: unverified?.message,
    report: !unverified && verificationReport(findings, { title: name }),
  });
}

self.onmessage = async ({ data }) => {
  if (data === "stop") return stop?.();
  let first;
  for (const container in CONTAINERS) {
    try {
      return await analyse(data, container);
    } catch (error) {
      if (error.code !== "wrong-format") return self.postMessage({ done: true, error: error.message });
      first ??= error;
    }
  }
  self.postMessage({ done: true, error: first.message });
};
