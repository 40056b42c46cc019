/** A queue of rows of numbers, which takes no object per row. */
export class RowQueue {
  length = 0;
  readonly #width: number;
  #cells = new Float64Array(0);
  #first = 0;

  constructor(width: number) {
    this.#width = width;
  }

  get bytes(): number {
    return this.length * this.#width * 8;
  }

  /** Adds a row, whose cells are all to be set, and gives its index. */
  push(): number {
    const used = this.length * this.#width;
    if (this.#first + used === this.#cells.length) {
      const rows = this.#cells.subarray(this.#first);
      const wanted = (Math.ceil(1.25 * this.length) + 64) * this.#width;
      if (wanted > this.#cells.length || wanted < this.#cells.length / 8) this.#cells = new Float64Array(wanted + used);
      this.#cells.set(rows);
      this.#first = 0;
    }
    return this.length++;
  }

  get(row: number, column: number): number {
    return this.#cells[this.#first + row * this.#width + column]!;
  }

  set(row: number, column: number, value: number): void {
    this.#cells[this.#first + row * this.#width + column] = value;
  }

  shift(): void {
    this.#first += this.#width;
    this.length--;
  }

  clear(): void {
    this.#cells = new Float64Array(0);
    this.#first = this.length = 0;
  }
}
