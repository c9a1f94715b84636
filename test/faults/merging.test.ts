/** A longer simulation of merges. `npm run test:merges` runs a far longer one. */
import { expect, test } from 'vitest'
import { simulate } from '../replica/merge/simulation/simulate.js'

test('150 groups of copies merge as the model allows', async () => {
  const tally = await simulate(1000, 150)
  expect(Object.keys(tally)).toEqual(expect.arrayContaining(['three-way', 'guess']))
})
