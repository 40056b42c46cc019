import { wantedAudio } from "../core/choose.ts";
import { sameLanguage } from "../core/language.ts";
import type { Track } from "../core/track.ts";
import { bestOf, type Candidate, type Candidates } from "./candidate.ts";
import type { Settings } from "./options.ts";

/** One track of the output. */
interface Slot {
  candidate: Candidate;
  /** The track that was chosen for it, which gets it back from any stand-in. */
  first: Track;
}

/** The output's tracks, and who may fill them. Slot 0 is the video, and the audio tracks have the slots from 1 on. */
export class Slots {
  readonly #settings: Settings;
  readonly #slots: (Slot | undefined)[] = [undefined];

  constructor(settings: Settings) {
    this.#settings = settings;
  }

  holderOf(id: number): Candidate | undefined {
    return this.#slots.find((slot) => slot?.candidate.track.id === id)?.candidate;
  }

  has(kind: string): boolean {
    return kind === "video" ? !!this.#slots[0] : this.#slots.length > 1;
  }

  /** The slot that a new track of this kind would open. */
  next(kind: string): number {
    return kind === "video" ? 0 : this.#slots.length;
  }

  assign(candidate: Candidate, index: number): void {
    const slot = this.#slots[index];
    if (slot) slot.candidate.slot = undefined;
    this.#slots[index] = { candidate, first: slot?.first ?? candidate.track };
    candidate.slot = index;
  }

  /** Whether the `audio` option asks for this track beside any others. */
  wantsToo(track: Track): boolean {
    const { audio, oneAudio } = this.#settings;
    return !oneAudio && wantedAudio([track], audio, track.programNumber).length > 0;
  }

  /** Whether the output would open a new track for a candidate. `peers` are the candidates of its program. */
  mayOpen(candidate: Candidate, peers: Candidates): boolean {
    if (!this.#settings.lateTracks || candidate.refused) return false;
    return this.has(candidate.track.kind) ? this.wantsToo(candidate.track) : this.#isEligible(candidate, peers);
  }

  /**
   * The slot that a candidate carries on, as the track that was chosen for it or in place of one that `declared` no
   * longer has. It is `"later"` while a peer in the slot's language is given time to show itself.
   */
  inheritedBy(candidate: Candidate, peers: Candidates, declared: Candidates | undefined): number | "later" | undefined {
    const { id, kind, language, audioDescription } = candidate.track;
    for (const [index, slot] of this.#slots.entries()) {
      if (slot?.first.kind !== kind) continue;
      const { first, candidate: holder } = slot;
      if (first.id === id) return index;
      if (!holder.refused && declared?.has(holder.track.id)) continue;
      if (sameLanguage(language, first.language) && !audioDescription === !first.audioDescription) return index;
      // Of several audio tracks, each keeps its language.
      if (kind === "audio" && this.#slots.length > 2 && language && first.language) continue;
      const isBetter = ({ track, refused, slot }: Candidate) =>
        !refused &&
        slot === undefined &&
        track.kind === kind &&
        track.id !== id &&
        sameLanguage(track.language, first.language);
      if (candidate.waited < this.#settings.maxWait && [...peers.values()].some(isBetter)) return "later";
      if (this.#isEligible(candidate, peers)) return index;
    }
    return;
  }

  /** Whether the candidate would be chosen if it were the only one of its program with frames. */
  #isEligible(candidate: Candidate, peers: Candidates): boolean {
    return bestOf([[candidate.track.programNumber, peers]], this.#settings, (each) => each === candidate).length > 0;
  }
}
