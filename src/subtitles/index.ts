export { type SubtitleCuesOptions, subtitleCues } from "./subtitle-cues.ts";
