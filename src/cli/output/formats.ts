import { extname } from "node:path";
import { UsageError } from "../errors.ts";
import { isUdp } from "../input/origin.ts";
import type { Format, OptionName, Options } from "../options.ts";

const EXTENSIONS: [Format, RegExp][] = [
  ["ts", /^\.(ts|m2t|m2ts|mts|trp)$/i],
  ["mp4", /^\.(mp4|m4v|m4a|m4s)$/i],
  ["ps", /^\.(mpg|mpeg|ps|vob)$/i],
  ["hls", /^\.m3u8$/i],
  ["vtt", /^\.vtt$/i],
  ["srt", /^\.srt$/i],
];

/** The formats of audio and video, their names in messages, and the options that only some of them take. */
const MEDIA = {
  ts: { name: "a transport stream", options: ["bitrate", "look-ahead", "pcr-interval", "packet-size"] },
  mp4: { name: "MP4", options: ["faststart"] },
  ps: { name: "a program stream", options: ["bitrate", "look-ahead"] },
  hls: { name: "a playlist", options: ["bitrate", "look-ahead", "pcr-interval", "segment-duration", "window"] },
} satisfies Record<string, { name: string; options: OptionName[] }>;

export type MediaFormat = keyof typeof MEDIA;

/** The format that `--format` or the output's name tells. */
export function formatOf(output: string, options: Options): Format | undefined {
  return (
    options.format ?? (isUdp(output) ? "ts" : EXTENSIONS.find(([, pattern]) => pattern.test(extname(output)))?.[0])
  );
}

/** As `formatOf`, for audio and video. It refuses the options that do not apply to the format. */
export function mediaFormatOf(output: string, options: Options): MediaFormat {
  const format = formatOf(output, options);
  if (!format) {
    throw new UsageError(`cannot tell the format of "${output}": use .ts, .mp4, .mpg or .m3u8, or --format ts|mp4|ps`);
  }
  if (format === "vtt" || format === "srt") throw new UsageError("subtitles are written by extract");
  const { name, options: own } = MEDIA[format];
  for (const option of Object.values(MEDIA).flatMap((each): OptionName[] => each.options)) {
    if (option in options && !own.some((each) => each === option))
      throw new UsageError(`--${option} does not apply to ${name}`);
  }
  if (isUdp(output) && (!/^udp/i.test(output) || format !== "ts" || options["packet-size"] === 192)) {
    throw new UsageError("only a transport stream of 188-byte packets can be sent, and only to udp://");
  }
  return format;
}
