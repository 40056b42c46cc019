import { latin1, uint16 } from "../../bytes/bytes.ts";
import type { Descriptor } from "../../core/track.ts";
import { findDescriptor, REGISTRATION } from "../../syntax/descriptor-loop.ts";

export const DOLBY_VISION_DESCRIPTOR = 0xb0;

/** What Dolby's video stream descriptor says of a stream that has a base layer. `bytes` are its body. */
export function dolbyVisionOf(descriptors: readonly Descriptor[] = []) {
  const bytes = findDescriptor(descriptors, DOLBY_VISION_DESCRIPTOR);
  // The tag is a private one, so it counts only beside Dolby's registration.
  const registered = descriptors.some(({ tag, data }) => tag === REGISTRATION && latin1(data, 0, 4) === "DOVI");
  // The last of the three flags is bl_present_flag. A PID without it has only an enhancement layer.
  if (!registered || !(bytes && bytes[3]! & 1)) return;
  return { bytes, profile: bytes[2]! >> 1, level: (uint16(bytes, 2) >> 3) & 63, compatibility: bytes[4]! >> 4 };
}
