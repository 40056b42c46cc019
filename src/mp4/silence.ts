import type { FrameEvent } from "../core/events.ts";
import { silenceFor } from "./sample-entry.ts";

export const silenceAfter = (frame: FrameEvent): Uint8Array | undefined => silenceFor(frame)?.data;
