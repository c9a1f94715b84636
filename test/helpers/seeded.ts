/** Repeatable choices, for simulations that are too stateful for fast-check. */
export function seeded(seed) {
  let state = (Math.imul(seed, 0x9e3779b1) ^ 0x5bd1e995) | 1
  const below = (bound) => {
    state ^= state << 13
    state ^= state >>> 17
    state ^= state << 5
    return Math.floor(((state >>> 0) / 2 ** 32) * bound)
  }
  const pick = (choices) => choices[below(choices.length)]
  const times = (count, make) => Array.from({ length: count }, (_, i) => make(i))
  const shuffled = (items) =>
    items
      .map((item) => [below(2 ** 30), item])
      .sort((a, b) => a[0] - b[0])
      .map(([, item]) => item)
  return { below, pick, times, shuffled, chance: (p) => below(1e6) < p * 1e6 }
}
