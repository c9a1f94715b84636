/** Shows why blocks are not kept in LMDB: the time to make one put's blocks durable there, and in our journal. */
import { randomBytes } from 'node:crypto'
import { join } from 'node:path'
import { open } from 'lmdb'
import { DiskStore } from '../dist/store/node/disk.js'
import { duration, printTable, scratchFolder, timed } from './measure.js'

const COMMITS = 2000
const folder = scratchFolder()
const block = randomBytes(3000)
// One put into a million documents with two indexes rewrites about fourteen nodes.
const keys = () => Array.from({ length: 14 }, () => randomBytes(32))

const lmdb = open({ path: join(folder, 'lmdb'), keyEncoding: 'binary', encoding: 'binary', overlappingSync: false })
const inLmdb = await timed(() => {
  for (let i = 0; i < COMMITS; i++) lmdb.transactionSync(() => keys().forEach((key) => lmdb.putSync(key, block)))
})
await lmdb.close()

const store = await DiskStore.open(join(folder, 'journal'))
const inJournal = await timed(async () => {
  for (let i = 0; i < COMMITS; i++) {
    const batch = store.begin()
    const digests = keys().map((key) => key.toString('latin1'))
    for (const digest of digests) batch.put(digest, block)
    await batch.commit(store.snapshot(), { root: digests[0] })
    batch.discard()
  }
})
await store.close()
printTable('One durable commit', [['LMDB', 'journal'], [inLmdb, inJournal].map(({ ms }) => duration(ms / COMMITS))])
