import assert from 'node:assert/strict'

const ANSWERS = {
  sorted: ['b2', 'b1', 'w1', 'n1'],
  matched: ['b1', 'b2'],
  proved: ['b2', 'n1'],
  refused: 'SCHEMA_VIOLATION',
  attached: 1_500_000,
  watched: [0, 1],
  merged: { sku: 'n1', name: 'Butterfly nut', stock: 11 },
  isInStep: true,
  counted: 500,
  problems: [],
}

/** Long enough for a busy machine. It only ends a run that hangs. */
export const TIMEOUT_MS = 300_000

let firstRoot

/** `take` gives what app/tour.ts returned, as JSON. Every tour must end at the same root. */
export async function checkTour(name, take) {
  const started = performance.now()
  const seen = JSON.parse(await take())
  assert.deepEqual(seen, { ...ANSWERS, root: (firstRoot ??= seen.root) })
  console.log(`works with ${name} (${Math.round((performance.now() - started) / 1000)} s)`)
}
