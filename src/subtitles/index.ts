export { type SubtitleCuesOptions, subtitleCues } from "./subtitle-cues.ts";
export { type SubtitleFileOptions, subRip, webVtt } from "./text-files.ts";
