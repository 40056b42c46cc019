// A worker that reads one source once, through the demuxer and the verifier, and posts what it has found so far.
import { serviceInfo, verificationReport } from "mpegts-streams";
import { CODECS, CONTAINERS, openBytes, openPlaylist, PLAYLIST } from "./input.js";
import { Survey } from "./survey.js";

/** In milliseconds. */
const POST_INTERVAL = 250;

/** Ends the input where it is, which is how an endless stream gets its report. */
let stop;

/** Feeds a stage, and gives its output to `take`. It keeps the stage's error, so that the other stage can go on. */
function drive(stage, take) {
  const writer = stage.writable.getWriter();
  const keep = (error) => {
    driver.error ??= error;
  };
  const taken = stage.readable.pipeTo(new WritableStream({ write: take })).catch(keep);
  const driver = {
    write: (chunk) => writer.write(chunk).catch(keep),
    close: () => Promise.all([writer.close().catch(() => {}), taken]),
  };
  return driver;
}

/** Throws if the source cannot be opened, or is not in this container. */
async function analyse({ source, name }, container) {
  const { demux, verify } = CONTAINERS[container];
  const { bytes, size } = await openBytes(source);
  const reader = bytes.getReader();
  const survey = new Survey();
  const findings = [];
  const onDiagnostic = (diagnostic) => survey.diagnostics.add(diagnostic);
  const { writable, readable } = demux({ onDiagnostic, codecs: CODECS, serviceInformation: true });
  const demuxer = drive({ writable, readable: readable.pipeThrough(serviceInfo()) }, (event) => survey.push(event));
  const verifier = drive(verify({ levels: true }), (event) => findings.push(event));
  const progress = { container, size, read: 0 };
  const post = (outcome) => self.postMessage({ ...progress, ...survey.snapshot(), ...outcome });
  const timer = setInterval(post, POST_INTERVAL);
  const cancel = () => reader.cancel().catch(() => {});
  stop = () => {
    progress.stopped = true;
    cancel();
  };

  for (let rested = performance.now(); !(demuxer.error && verifier.error); ) {
    // What came before a connection broke is still worth its report.
    const { value } = await reader.read().catch(({ message }) => {
      progress.error = `reading failed after ${progress.read} bytes (${message})`;
      return {};
    });
    if (!value) break;
    progress.read += value.length;
    // Waiting for both keeps either from falling behind.
    await Promise.all([demuxer.write(value), verifier.write(value)]);
    if (demuxer.error?.code !== "wrong-format") progress.error = demuxer.error?.message;
    if (performance.now() - rested < POST_INTERVAL) continue;
    // A fast source would leave no turn for timers and messages.
    await new Promise((resolve) => setTimeout(resolve));
    rested = performance.now();
  }
  cancel();
  await Promise.all([demuxer.close(), verifier.close()]);
  clearInterval(timer);
  if (demuxer.error?.code === "wrong-format") throw demuxer.error;
  progress.error ??= demuxer.error?.message;
  const report = verifier.error ? undefined : verificationReport(findings, { title: name });
  post({ done: true, report, unverified: verifier.error?.message });
}

/** A playlist gives events, and no one multiplex to verify. */
async function analysePlaylist({ source }) {
  const survey = new Survey();
  const show = await openPlaylist(source, { onDiagnostic: (diagnostic) => survey.diagnostics.add(diagnostic) });
  if (!show.seekable.end) throw new Error("it lists no segments");
  const reader = show.events().getReader();
  const progress = { container: PLAYLIST, read: 0 };
  const post = (outcome) => self.postMessage({ ...progress, ...survey.snapshot(), ...outcome });
  const timer = setInterval(post, POST_INTERVAL);
  stop = () => {
    progress.stopped = true;
    reader.cancel().catch(() => {});
  };
  try {
    for (let next = await reader.read(); !next.done; next = await reader.read()) {
      survey.push(next.value);
      if (next.value.type === "frame") progress.read += next.value.data.length;
    }
  } finally {
    clearInterval(timer);
  }
  post({ done: true, unverified: "open one of its segments for a report" });
}

self.onmessage = async ({ data }) => {
  if (data === "stop") return stop();
  let first;
  for (const container in CONTAINERS) {
    try {
      return await analyse(data, container);
    } catch (error) {
      first ??= error;
      if (typeof data.source === "string" && /HLS playlist/.test(error.message)) {
        const fail = ({ message }) => self.postMessage({ done: true, error: `it is an HLS playlist, but ${message}` });
        return analysePlaylist(data).catch(fail);
      }
      if (error.code !== "wrong-format") break;
    }
  }
  self.postMessage({ done: true, container: undefined, error: first.message });
};
