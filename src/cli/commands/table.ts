import type { OptionName, Options } from "../options.ts";
import type { Terminal } from "../terminal.ts";

/** Does a command's work. */
export type Run = (operands: string[], options: Options, terminal: Terminal) => Promise<void>;

export interface Command {
  name: string;
  /** `IN…` stands for one or more. */
  operands: string[];
  options: OptionName[];
  summary: string;
  /** Only the command that runs is loaded, since loading code is most of a short run. */
  load(): Promise<{ run: Run }>;
}

const OUTPUT_OPTIONS: OptionName[] = [
  "format",
  "faststart",
  "bitrate",
  "packet-size",
  "look-ahead",
  "pcr-interval",
  "segment-duration",
  "window",
];

export const COMMANDS: Command[] = [
  {
    name: "probe",
    operands: ["IN"],
    options: ["json", "program", "pids", "end"],
    summary: "programs, tracks, descriptors, duration, bit rates, timelines and diagnostics",
    load: () => import("./probe.ts"),
  },
  {
    name: "dump",
    operands: ["IN"],
    options: ["program", "pids", "keep-damaged"],
    summary: "one JSON line per event",
    load: () => import("./dump.ts"),
  },
  {
    name: "remux",
    operands: ["IN…", "OUT"],
    options: ["program", "pids", "audio", "start", "end", "keep-damaged", ...OUTPUT_OPTIONS],
    summary: "the same media as a transport stream (.ts), MP4 (.mp4), program stream (.mpg) or playlist (.m3u8)",
    load: () => import("./remux.ts"),
  },
  {
    name: "extract",
    operands: ["IN", "OUT"],
    options: ["pid", "format", "program", "page", "channel", "keep-damaged"],
    summary: "one raw elementary stream (--pid), or subtitles as text (.vtt, .srt)",
    load: () => import("./extract.ts"),
  },
  {
    name: "mux",
    operands: ["IN…", "OUT"],
    options: ["frame-rate", ...OUTPUT_OPTIONS],
    summary: "raw streams (H.264, H.265, ADTS and others) as one program",
    load: () => import("./mux.ts"),
  },
  {
    name: "verify",
    operands: ["IN"],
    options: ["json", "html", "end", "pcr-interval"],
    summary: "conformance to H.222.0 and ETSI TR 101 290",
    load: () => import("./verify.ts"),
  },
];
