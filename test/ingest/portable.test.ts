/** Apart from the other ingest tests, which install Node's zlib in place of DecompressionStream. */
import { gzipSync } from 'node:zlib'
import { expect, test } from 'vitest'
import { open } from '../../src/main.js'

test('the portable entry point reads gzip, and refuses one that is cut short', async () => {
  const gzip = gzipSync('{"id":1}\n{"id":2}\n')
  const db = await open()
  await expect(db.ingest('c', gzip.subarray(0, -3))).rejects.toThrow('gzip data is damaged or cut short')
  await db.ingest('c', gzip, { primaryKey: ['id'] })
  expect(await (await db.collection('c')).find().toArray()).toEqual([{ id: 1 }, { id: 2 }])
})
