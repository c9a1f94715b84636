/**
 * Takes one large file through attach, cat, export, merge and gc. Each step is a process of its own, so that its peak
 * memory is its own. Usage, after a build: node bench/features/attachment.js [MiB]. It needs three times that much disk.
 */
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { createCipheriv, createHash } from 'node:crypto'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { open } from '../../dist/node.js'

const MIB = 2 ** 20
const [size = '1024', step, folder] = process.argv.slice(2)

/** Repeatable bytes in which no block repeats. */
function* contents() {
  const stream = createCipheriv('aes-128-ctr', Buffer.alloc(16), Buffer.alloc(16))
  const zeros = Buffer.alloc(MIB)
  for (let i = 0; i < Number(size); i++) yield stream.update(zeros)
}

async function hashOf(chunks, pause) {
  const hash = createHash('sha256')
  for await (const chunk of chunks) {
    hash.update(chunk)
    if (pause) await sleep(pause)
  }
  return hash.digest('hex')
}

const readBack = async (db, pause) => hashOf(db.cat(await db.resolve('files/1/link')), pause)

/** Each has its database and its work. One that reads the file back returns its hash. */
const STEPS = {
  attach: [
    'first',
    async (db) => {
      const files = await db.collection('files', { primaryKey: ['id'] })
      await files.put({ id: 1, link: await db.attach(contents()) })
    },
  ],
  cat: ['first', readBack],
  'cat, pausing 5 ms a chunk': ['first', (db) => readBack(db, 5)],
  export: ['first', async (db) => void (await db.export(join(folder, 'first.car')))],
  merge: ['second', async (db) => void (await db.merge(join(folder, 'first.car')))],
  gc: ['second', async (db) => void (await db.gc({ attachmentGrace: 0 }))],
  'cat, after merge and gc': ['second', readBack],
}

async function runStep() {
  const [name, work] = STEPS[step]
  const db = await open(join(folder, name))
  const start = performance.now()
  const hash = await work(db)
  const seconds = (performance.now() - start) / 1000
  await db.close()
  console.log(JSON.stringify({ hash, seconds, peak: process.resourceUsage().maxRSS / 1024 }))
}

async function runAll() {
  const scratch = mkdtempSync(join(tmpdir(), 'prollydb-bench-'))
  try {
    const expected = await hashOf(contents())
    for (const name of Object.keys(STEPS)) {
      const output = execFileSync(process.execPath, [fileURLToPath(import.meta.url), size, name, scratch])
      const { hash, seconds, peak } = JSON.parse(output)
      if (name.startsWith('cat')) assert.equal(hash, expected)
      if (name === 'export') rmSync(join(scratch, 'first'), { recursive: true })
      console.log(`${name.padEnd(28)}${seconds.toFixed(1).padStart(6)} s${peak.toFixed(0).padStart(6)} MiB peak RSS`)
    }
  } finally {
    rmSync(scratch, { recursive: true, force: true })
  }
}

await (step ? runStep() : runAll())
