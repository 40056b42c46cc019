import type { BitReader } from "../../bytes/bit-reader.ts";
import type { Hrd } from "../vui.ts";

/** The last NAL schedule of a buffering period (H.264 D.1.2, H.265 D.2.2). `subPicture` is given for HEVC. */
export function readBufferingPeriod(payload: BitReader, hrd: Hrd, subPicture?: boolean) {
  payload.unsigned();
  let alternatives = subPicture;
  if (subPicture !== undefined) {
    if (!subPicture && payload.flag()) {
      alternatives = true;
      payload.skip(hrd.removalDelayBits + hrd.outputDelayBits);
    }
    payload.skip(1 + hrd.removalDelayBits);
  }
  payload.skip((hrd.schedules - 1) * (alternatives ? 4 : 2) * hrd.initialDelayBits);
  const period = { delay: payload.bits(hrd.initialDelayBits), offset: payload.bits(hrd.initialDelayBits) };
  return payload.overrun ? undefined : period;
}
