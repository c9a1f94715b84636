import { expect, test } from 'vitest'
import type { Script } from './script.js'
import { failureOf, simulate } from './simulate.js'

test('groups of copies merge as a model of what each has seen allows', async () => {
  const tally = await simulate(1, 25)
  expect(Object.keys(tally)).toEqual(expect.arrayContaining(['three-way', 'ours', 'theirs', 'converge', 'function']))
})

const FOUND: Record<string, Script['steps']> = {
  'a conflict that one side has settled is not raised again': [
    ['edit', 0, 1, { b: 776 }],
    ['edit', 1, 1, { b: 536 }],
    ['edit', 2, 1, { 'm.x': 989 }],
    ['pull', 2, 1, 'converge'],
  ],
  "a merge's choice outlasts an automatic merge of the same edits": [
    ['edit', 0, 0, { a: 7 }],
    ['edit', 1, 0, { b: 4 }],
    ['edit', 2, 0, { b: 9 }],
    ['pull', 0, 1, 'converge'],
    ['pull', 0, 2, 'converge'],
    ['pull', 1, 2, 'ours'],
  ],
  'documents that were made apart combine once a third has grown from both': [
    ['edit', 0, 3, { 'box.p': 3 }],
    ['edit', 1, 3, { 'box.q': 4 }],
    ['pull', 2, 0, 'converge'],
    ['pull', 2, 1, 'ours'],
    ['edit', 0, 3, { 'box.q': 1 }],
    ['edit', 1, 3, { a: 4 }],
  ],
  'two sides that show one value may each have superseded it': [
    ['edit', 0, 0, { b: 2 }],
    ['edit', 1, 0, { b: 2 }],
    ['send', 0, 1, 'full'],
    ['send', 1, 0, 'full'],
    ['edit', 0, 0, { b: 0 }],
    ['edit', 1, 0, { b: 1 }],
    ['read', 0, 'newest', 'converge'],
    ['read', 1, 'newest', 'converge'],
  ],
}

test.each(Object.entries(FOUND))('%s', async (_, steps) => {
  // The seed decides the order in which concurrent commits are met.
  for (let seed = 1; seed <= 8; seed++) {
    const script = { seed, copies: 3, rules: 'none', history: 'whole', clock: 'running', steps } as const
    expect(await failureOf(script)).toBeUndefined()
  }
})
