/** A writer in another process, which may see other inode numbers, and ends without closing. */
import fs from 'node:fs'
import { syncBuiltinESMExports } from 'node:module'

const [library, location, view, job] = process.argv.slice(2)
const VIEWS = {
  true: () => {},
  shifted: (stats) => Object.assign(stats, { ino: stats.ino + 7e6, dev: stats.dev + 1 }),
  zero: (stats) => (stats.ino = 0),
  unstable: (stats) => (stats.ino = Math.floor(Math.random() * 2 ** 32)),
}
for (const name of ['statSync', 'fstatSync']) {
  const real = fs[name]
  fs[name] = (...args) => {
    const stats = real(...args)
    if (stats) VIEWS[view](stats)
    return stats
  }
}
syncBuiltinESMExports()

const collection = await (await (await import(library)).open(location)).collection('c')
const JOBS = {
  async put() {
    console.log('ready')
    await process.stdin.toArray()
    for (let n = 0; n < 300; n++) await collection.put({ id: `${view}-${n}` })
  },
  rewrite: () =>
    collection.putMany(Array.from({ length: 500 }, (_, id) => ({ id, text: `${Math.random()}`.padEnd(4000) }))),
  async pause() {
    await collection.put({ id: 'logged' })
    fs.fdatasyncSync = () => {
      fs.writeSync(1, 'paused\n')
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0)
    }
    syncBuiltinESMExports()
    await collection.put({ id: 'in doubt' })
  },
}
await JOBS[job]()
process.exit()
