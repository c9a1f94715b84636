import { expect, test } from 'vitest'
import { simulate } from './simulation.js'

const SEEDS = Array.from({ length: Number(process.env.CONNECT_SEEDS ?? 3) }, (_, seed) => seed)

test.each(SEEDS)('devices and their server follow the model, with seed %i', async (seed) => {
  const { taken, rejected } = await simulate(seed, 120)
  expect(Math.min(taken, rejected)).toBeGreaterThan(0)
})
