import { mkdtemp, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expandProof, type Proved, StoreError } from '../../node.js'
import { withDatabase } from './database.js'

/** A collection's primary key, from a verified proof. An answer does not give it, but the proof opens as a CAR file. */
export async function provedKey(collection: string, { proof, root }: Proved): Promise<readonly string[]> {
  const car = await expandProof(proof, { budget: { blocks: Infinity, bytes: Infinity } })
  const folder = await mkdtemp(join(tmpdir(), 'prollydb-')).catch(explain)
  try {
    const path = join(folder, 'proof.car')
    await writeFile(path, car).catch(explain)
    return await withDatabase(
      path,
      { readOnly: true, root },
      async (db) => (await db.collection(collection, { create: false })).primaryKey,
    )
  } finally {
    await rm(folder, { recursive: true, force: true })
  }
}

function explain(cause: Error): never {
  throw new StoreError('IO', `cannot write in ${tmpdir()}: ${cause.message}; set TMPDIR, or give --fields`, { cause })
}
