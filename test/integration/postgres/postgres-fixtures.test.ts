/** Tables of format 2, from scripts/fixtures/format-3.js. Never regenerate them to make a test pass. */
import { readFileSync } from 'node:fs'
import { gunzipSync } from 'node:zlib'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { expectConnected, expectDataset, fixture } from '../../release/format-3.js'
import { opened } from '../../store/hosted/support.js'
import { PostgresCluster, sql } from './postgres-cluster.js'

let cluster: PostgresCluster
let url: string
beforeAll(async () => {
  cluster = await PostgresCluster.create()
  url = await cluster.createDatabase()
  await sql(url, String(gunzipSync(readFileSync(fixture('postgres.sql.gz')))))
})
afterAll(() => cluster?.destroy())

test('a database keeps its names, its authors and its moves, also through gc', async () => {
  expect(await sql(url, 'SELECT format FROM dataset.prollydb_head')).toEqual([{ format: 2 }])
  const db = await opened(`${url}?schema=dataset`)
  await expectDataset(db)
  await db.gc()
  await expectDataset(db)
})

test('a device keeps its rejection, and its pending write counts once on its server', async () => {
  await expectConnected(await opened(`${url}?schema=server`), await opened(`${url}?schema=device`))
})
