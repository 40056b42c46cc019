import type { FrameEvent } from "../core/events.ts";
import { sampler } from "./sample-entry.ts";

export const nalUnitsOf = (frame: FrameEvent): Uint8Array[] => sampler(frame.track)(frame);
