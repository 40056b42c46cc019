/** First in, first out, in constant time at any length, which `Array.prototype.shift` is not. */
export class Queue<Item> {
  readonly #items: (Item | undefined)[] = [];
  #first = 0;
  #end = 0;

  get length(): number {
    return this.#end - this.#first;
  }

  push(item: Item): void {
    this.#items[this.#end++] = item;
  }

  /** The queue must not be empty. */
  shift(): Item {
    const item = this.#items[this.#first] as Item;
    this.#items[this.#first++] = undefined;
    if (this.#first === this.#end) this.#first = this.#end = 0;
    return item;
  }

  /** Drops all but the first `count` items. */
  truncate(count: number): void {
    this.#items.length = this.#end = Math.min(this.#end, this.#first + count);
  }
}
