/** A seeded source of whole numbers below a bound (the sfc32 generator). */
export function randomSource(seed) {
  let [a, b, c, counter] = [0x2545f491, seed | 0, ~seed, 1]
  const next = (bound) => {
    const sum = (a + b + counter++) | 0
    a = b ^ (b >>> 9)
    b = (c + (c << 3)) | 0
    c = (((c << 21) | (c >>> 11)) + sum) | 0
    return (sum >>> 0) % bound
  }
  for (let i = 0; i < 12; i++) next(1)
  return next
}
