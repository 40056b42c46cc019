/** A map that holds the `capacity` keys used last, and never more than twice as many. */
export class RecentMap<Key, Value> {
  readonly #capacity: number;
  #recent = new Map<Key, Value>();
  #older = new Map<Key, Value>();

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  get(key: Key): Value | undefined {
    return this.#recent.get(key) ?? this.#older.get(key);
  }

  /** Gives true unless the key already had this value. */
  set(key: Key, value: Value): boolean {
    const changed = this.get(key) !== value;
    if (this.#recent.set(key, value).size >= this.#capacity) {
      this.#older = this.#recent;
      this.#recent = new Map();
    }
    return changed;
  }
}
