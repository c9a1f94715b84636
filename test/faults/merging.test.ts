/** The longer simulation of merges. `MERGE_SEEDS` sets how many groups run, and `SEED` the first of them. */
import { expect, test } from 'vitest'
import { simulate } from '../replica/merge/simulation/simulate.js'

const SEEDS = Number(process.env.MERGE_SEEDS ?? 150)

test(`${SEEDS} groups of copies merge as the model allows`, { timeout: 60_000 + SEEDS * 1000 }, async () => {
  const tally = await simulate(Number(process.env.SEED ?? 1000), SEEDS)
  expect(tally['three-way']).toBeGreaterThan(0)
})
