const MAX_CREDIT = 1 << 27;
const CREDIT_PER_BYTE = 1024;

/** A few bytes of subtitles can ask for megabytes of pixels. This keeps the work in proportion to the input. */
export class PixelBudget {
  #credit = MAX_CREDIT;

  earn(inputBytes: number): void {
    this.#credit = Math.min(MAX_CREDIT, this.#credit + inputBytes * CREDIT_PER_BYTE);
  }

  /** Gives false if so many bytes of pixels cannot be afforded. */
  spend(bytes: number): boolean {
    if (bytes > this.#credit) return false;
    this.#credit -= bytes;
    return true;
  }
}
