/** Databases of version 2, from scripts/fixtures/format-3.js. Never regenerate them to make a test pass. */
import { readFileSync } from 'node:fs'
import { gunzipSync } from 'node:zlib'
import { decode } from '@ipld/dag-cbor'
import { expect, test } from 'vitest'
import { open } from '../../../src/main.js'
import { expectConnected, expectDataset, fixture } from '../../release/format-3.js'
import { databaseOfRows } from './support.js'

const stored = decode(new Uint8Array(gunzipSync(readFileSync(fixture('indexed-db.cbor.gz')))))
const opened = async (name) => open(await databaseOfRows(stored[name]))

test('a database keeps its pack, its log, its names and its moves, also through gc', async () => {
  expect([stored.dataset.version, stored.dataset.stores.pieces.length]).toEqual([2, 1])
  const db = await opened('dataset')
  await expectDataset(db)
  await db.gc()
  await expectDataset(db)
})

test('a device keeps its rejection, and its pending write counts once on its server', async () => {
  await expectConnected(await opened('server'), await opened('device'))
})
