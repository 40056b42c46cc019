import type { StreamBuffers } from "../../buffers/transport.ts";

/** How the HRD takes an access unit into its CPB (H.264 C.1.1, H.265 C.2.2). */
export interface Delivery {
  /** In bits per second. */
  bitRate: number;
  cbr: boolean;
  /** The initial removal delay and its offset, in 90 kHz ticks, if the unit begins a buffering period. */
  period?: { delay: number; offset: number } | undefined;
}

/** An access unit, as the buffer model needs it. */
export interface Unit {
  /** Among the payload bytes of its stream. */
  start: number;
  end: number;
  dts: number;
  epoch: number;
  /** Absent where the unit cannot be modelled. */
  buffers: StreamBuffers | undefined;
  /** Present where the HRD's schedule takes the place of the leak method. */
  delivery?: Delivery | undefined;
}
