import { execFile } from 'node:child_process'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { expect, test } from 'vitest'

/** Helia needs Node 22, which the npm package `node` supplies. */
const NODE = join(import.meta.dirname, 'node_modules', 'node', 'bin', 'node')

test('a second Helia node queries by the root alone, and fetches only what it needs', async () => {
  const { stdout } = await promisify(execFile)(NODE, [join(import.meta.dirname, 'helia-nodes.js')], { timeout: 55_000 })
  const seen = JSON.parse(stdout)
  expect(seen).toMatchObject({ found: [7, 57, 107].map((id) => ({ id, age: 7 })), count: 1000, echoed: 101 })
  expect(seen.fetched).toBe(seen.needed)
  expect(seen.fetched).toBeLessThan(20)
  expect(seen.held).toBeGreaterThan(5000)
  expect(seen.peers).toEqual(Array(2).fill(expect.stringMatching(/^\/ip4\/127\.0\.0\.1\//)))
})
