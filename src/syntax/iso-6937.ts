/** DVB's form of ISO 6937 from 0xA0 on, sixteen codes a line. It adds the euro sign. */
const UPPER_HALF =
  "\u00a0¡¢£€¥\ufffd§¤‘“«←↑→↓" +
  "°±²³×µ¶·÷’”»¼½¾¿" +
  "\ufffd\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\ufffd\u030a\u0327\ufffd\u030b\u0328\u030c" +
  "―¹®©™♪¬¦\ufffd\ufffd\ufffd\ufffd⅛⅜⅝⅞" +
  "\u2126ÆĐªĦ\ufffdĲĿŁØŒºÞŦŊŉ" +
  "ĸæđðħıĳŀłøœßþŧŋ\u00ad";

/** One code's character. Codes 0xC1 to 0xCF give combining marks, and unassigned ones U+FFFD. */
export function iso6937Character(code: number): string {
  return code < 0xa0 ? String.fromCharCode(code) : UPPER_HALF[code - 0xa0]!;
}

/** ISO 6937 puts an accent before its letter, and Unicode after it. */
export function decodeIso6937(bytes: Uint8Array): string {
  return Array.from(bytes, iso6937Character)
    .join("")
    .replace(/(\p{M})(\P{M})/gu, (_, mark, letter) =>
      // The cedilla of a small g is drawn above it, so ISO 6937 codes it as an acute accent.
      (letter === "g" && mark === "\u0301" ? "ģ" : letter + mark).normalize(),
    );
}
