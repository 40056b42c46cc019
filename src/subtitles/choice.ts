import { checkOption, integerOption } from "../core/options.ts";

/** Names the subtitles that are wanted. */
export interface CueChoice {
  /** A teletext page, such as 888, or the composition page id of DVB subtitles. */
  page?: number;
  /** A CEA-608 caption channel. */
  channel?: "CC1" | "CC2" | "CC3" | "CC4";
}

export function readChoice({ page, channel }: CueChoice): { page: number | undefined; channel: string | undefined } {
  checkOption(channel === undefined || /^CC[1-4]$/.test(channel), "channel", "CC1, CC2, CC3 or CC4", channel);
  return { page: integerOption("page", page, undefined, 0, 0xffff), channel };
}
