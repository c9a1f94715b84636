/** A cache bounded by total weight. It drops, half at a time, what has not been used lately. */
export class Cache<Key, Item extends { readonly weight: number }> {
  readonly #capacity: number
  #recent = new Map<Key, Item>()
  #older = new Map<Key, Item>()
  #recentWeight = 0

  constructor(capacity: number) {
    this.#capacity = capacity
  }

  get(key: Key): Item | undefined {
    let item = this.#recent.get(key)
    if (item === undefined && (item = this.#older.get(key))) this.set(key, item)
    return item
  }

  set(key: Key, item: Item): void {
    if ((this.#recentWeight += item.weight) > this.#capacity / 2) {
      this.#older = this.#recent
      this.#recent = new Map()
      this.#recentWeight = item.weight
    }
    this.#recent.set(key, item)
  }
}
