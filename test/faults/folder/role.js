/** One of several processes on a folder. The count in "totals" must always equal the number of "entries". */
import assert from 'node:assert/strict'
import { setTimeout } from 'node:timers/promises'

const [library, location, role, name, steps] = process.argv.slice(2)
const db = await (await import(library)).open(location)
const byId = { primaryKey: ['id'] }

async function write() {
  for (let step = 0; step < Number(steps); step++) {
    const id = `${name}${step}`
    await db.transaction(async (tx) => {
      const totals = await tx.collection('totals', byId)
      await totals.put({ id: 'entries', count: ((await totals.get('entries'))?.count ?? 0) + 1 })
      await (await tx.collection('entries', byId)).insert({ id })
    })
    // Some are large enough for a pack.
    await (await db.collection('loose', byId)).insert({ id, text: id.repeat(step % 10 === 0 ? 600_000 : 1) })
  }
}

let seen = 0

async function read() {
  const view = await db.at(db.root)
  if (!(await view.listCollections()).includes('totals')) return
  const { count } = await (await view.collection('totals')).get('entries')
  // The view must outlive the sweeps that happen meanwhile.
  await setTimeout(5)
  assert.equal((await (await view.collection('entries')).find().toArray()).length, count)
  assert.ok(count >= seen)
  seen = count
}

async function repeatUntilInputEnds(work, pause) {
  process.stdin.resume()
  console.log('ready')
  while (!process.stdin.readableEnded) await work().then(() => setTimeout(pause))
  await work()
}

if (role === 'write') await write()
if (role === 'collect') await repeatUntilInputEnds(() => db.gc(), 100)
if (role === 'read') await repeatUntilInputEnds(read, 1).then(() => assert.ok(seen > 0))
await db.close()
