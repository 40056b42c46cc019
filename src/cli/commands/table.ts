import type { OptionName, Options } from "../options.ts";
import type { Terminal } from "../terminal.ts";

/** Does a command's work. */
export type Run = (operands: string[], options: Options, terminal: Terminal) => Promise<void>;

export interface Command {
  name: string;
  /** What it does, by the operands that it is given. `IN…` stands for one or more. */
  forms: Record<string, string>;
  options: OptionName[];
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
    forms: { IN: "programs, tracks, descriptors, duration, bit rates, timelines and diagnostics" },
    options: ["json", "program", "pids", "end"],
    load: () => import("./probe.ts"),
  },
  {
    name: "dump",
    forms: { IN: "one JSON line per event" },
    options: ["program", "pids", "keep-damaged"],
    load: () => import("./dump.ts"),
  },
  {
    name: "remux",
    forms: {
      "IN OUT": "the same media as a transport stream (.ts), MP4 (.mp4), program stream (.mpg) or playlist (.m3u8)",
      "IN… OUT": "several inputs, joined in order",
    },
    options: ["program", "pids", "audio", "start", "end", "keep-damaged", ...OUTPUT_OPTIONS],
    load: () => import("./remux.ts"),
  },
  {
    name: "extract",
    forms: { "IN OUT": "one raw elementary stream (--pid), or subtitles as text (.vtt, .srt)" },
    options: ["pid", "format", "program", "page", "channel", "keep-damaged"],
    load: () => import("./extract.ts"),
  },
  {
    name: "mux",
    forms: { "IN… OUT": "raw streams (H.264, H.265, ADTS and others) as one program" },
    options: ["frame-rate", ...OUTPUT_OPTIONS],
    load: () => import("./mux.ts"),
  },
  {
    name: "verify",
    forms: { IN: "conformance to H.222.0 and ETSI TR 101 290" },
    options: ["json", "html", "dvb", "end", "pcr-interval"],
    load: () => import("./verify.ts"),
  },
];
