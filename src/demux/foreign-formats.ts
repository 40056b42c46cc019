import { latin1 } from "../bytes/bytes.ts";

export const PROGRAM_STREAM = "an MPEG program stream: use psDemux()";

const CONTAINER_HINT = ": use mediabunnyEvents() from mpegts-streams/mediabunny";

/** What people hand over by mistake, told from the first bytes. */
const SIGNATURES: [RegExp, string][] = [
  [/^.{4}(ftyp|styp|moov|moof|sidx|mdat)/s, `an MP4 file${CONTAINER_HINT}`],
  [/^\W*#EXTM3U/, "an HLS playlist: use openHls() from mpegts-streams/hls"],
  [/^\W*(<\?xml.*?)?<(!doctype html|html|head|body|!--)/is, "an HTML page: check the URL and the HTTP status"],
  [/^\W*<(\?xml|MPD)/, "an XML document"],
  [/^\0\0.\xba/, PROGRAM_STREAM],
  [/^.E\xdf\xa3/, `a Matroska or WebM file${CONTAINER_HINT}`],
  [/^FLV/, "an FLV file"],
];

/** Says what the input is, as in "this is …", if it starts like a well-known format that is no transport stream. */
export function foreignFormat(head: Uint8Array): string | undefined {
  const text = latin1(head, 0, 256);
  return SIGNATURES.find(([signature]) => signature.test(text))?.[1];
}
