import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { encode } from '@ipld/dag-cbor'
import { expect, test } from 'vitest'
import { toCid } from '../../src/codec/digest.js'
import { open } from '../../src/node.js'
import { Journal } from '../../src/store/folder/journal/journal.js'
import { NAMES_LEASE_MS } from '../../src/store/folder/reader.js'
import { decodeHead } from '../../src/store/head.js'
import { encodeTreeRecord, NEW_LAYOUT } from '../../src/store/log/ledger.js'
import { blocks } from '../codec/car/fixtures.js'
import { scratchFolder } from '../helpers/databases.js'

const REFUSAL = { code: 'UNKNOWN_VERSION', message: expect.stringMatching(/"branches".*upgrade/) }

test('a head with an unknown field is refused', () => {
  const [root, commit, pins] = blocks(3).map(({ digest }) => digest)
  const known = { root: toCid(root), commit: toCid(commit), pins: toCid(pins) }
  expect(decodeHead(encode(known))).toEqual({ root, commit, pins })
  expect(() => decodeHead(encode({ ...known, branches: {} }))).toThrow(expect.objectContaining(REFUSAL))
})

test('a folder whose tree record has an unknown field is refused, also by a handle that is open', async () => {
  const location = join(scratchFolder(), 'db')
  const db = await open(location)
  const things = await db.collection('things')
  await things.put({ _id: 0 })
  const layout = { ...NEW_LAYOUT, branches: {} }
  writeFileSync(join(location, 'journal-2'), Journal.encode([encodeTreeRecord(layout, 0, 0)]))
  // A writer lets this time pass before it acknowledges anything in a new journal.
  await setTimeout(2 * NAMES_LEASE_MS)
  await expect(open(location)).rejects.toMatchObject(REFUSAL)
  await expect(things.put({ _id: 1 })).rejects.toMatchObject(REFUSAL)
  await db.close()
})
