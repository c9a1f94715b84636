import { expect, test } from 'vitest'
import { open } from '../../../src/node.js'

async function warningsOf(call) {
  const warnings = []
  const lamps = await (await open(undefined, { onWarning: (message) => warnings.push(message) })).collection('lamps')
  await lamps.putMany([
    { title: 'steel lamp', cents: 1 },
    { title: 'anti-glare lamp', cents: '7' },
  ])
  await call(lamps)
  return warnings
}

test.each(['lamp -steel', 'lamp OR clamp', '*amp', '"steel lamp"'])('the search %s is warned of', async ($text) => {
  expect(await warningsOf((lamps) => lamps.count({ title: { $text } }))).toEqual([expect.stringMatching(/\$text: /)])
})

test('a hyphen or a prefix is not', async () => {
  expect(await warningsOf((lamps) => lamps.count({ title: { $text: 'anti-glare lam*' } }))).toEqual([])
})

test('proving a sum warns of what it skips', async () => {
  expect(await warningsOf((lamps) => lamps.prove({ group: true, sum: ['cents'] }))).toEqual([
    expect.stringMatching(/skipped 1 value/),
  ])
})
