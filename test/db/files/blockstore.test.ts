import { BaseBlockstore, MemoryBlockstore } from 'blockstore-core'
import { expect, test } from 'vitest'
import { toCid } from '../../../src/codec/digest.js'
import { NotFoundError, open } from '../../../src/node.js'
import { block } from '../../codec/car/fixtures.js'

test('db.blockstore is a stock blockstore that refuses writes and names an absent block as stock ones do', async () => {
  const db = await open()
  const { digest, bytes } = block('absent')
  const cid = toCid(digest)
  const stock = db.blockstore as BaseBlockstore
  expect(stock).toBeInstanceOf(BaseBlockstore)
  await expect(stock.put(cid, bytes)).rejects.toMatchObject({ code: 'READ_ONLY' })
  await expect(stock.delete(cid)).rejects.toMatchObject({ code: 'READ_ONLY' })

  const failureOf = async (from: BaseBlockstore) => from.get(cid).next()
  const theirs = await failureOf(new MemoryBlockstore()).catch((error) => error)
  const ours = await failureOf(stock).catch((error) => error)
  expect(ours).toBeInstanceOf(NotFoundError)
  expect(ours).toMatchObject({ code: 'NOT_FOUND', name: theirs.name })
  await db.close()
})
