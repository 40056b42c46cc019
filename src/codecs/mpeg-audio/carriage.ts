import { AUDIO_IDS } from "../carried-track.ts";
import type { Carriage } from "../tables/carriage.ts";

export const mpegAudioCarriage: Carriage = {
  programIds: AUDIO_IDS,
  declaredAs: ["mp1", "mp2", "mp3"],
  // The half sample rates came with MPEG-2, which has stream type 4.
  signal: ({ sampleRate }, usual) => (sampleRate! < 32000 ? { ...usual, streamType: 0x04 } : usual),
};
