/**
 * Usage: node bench/features/exchange.js [ROUNDS] [memory|folders]
 *
 * Whether an exchange between small copies costs more as their history grows. In a round, each copy changes a document
 * and exports what its neighbour lacks, and then each merges the file that was meant for it. Needs `npm run build`.
 */
import assert from 'node:assert/strict'
import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { open } from '../../dist/node.js'
import { duration, median, printTable, scratchFolder, thousands, timed, verdict } from '../harness/measure.js'

const [rounds, places] = [
  Number(process.argv[2] ?? 10_000),
  process.argv[3] ? [process.argv[3]] : ['memory', 'folders'],
]
const EARLY = 10
/** A figure is the median of this many rounds, around the one that it is given for. */
const SAMPLE = 9
const DOCUMENTS = 120
const scratch = scratchFolder()
let folders = 0

class Ring {
  #copies = []
  #rounds = 0

  static async of(size, place) {
    const ring = new Ring()
    for (let i = 0; i < size; i++) {
      const db = await open(place === 'memory' ? undefined : join(scratch, String(folders++)))
      if (i > 0) await db.import(ring.#copies[0].db)
      const notes = await db.collection('notes', { primaryKey: ['id'] })
      if (i === 0) await notes.putMany(Array.from({ length: DOCUMENTS }, (_, id) => ({ id })))
      ring.#copies.push({ db, notes, since: db.root })
    }
    return ring
  }

  async round() {
    const copies = this.#copies
    const round = ++this.#rounds
    for (const [i, { notes }] of copies.entries())
      await notes.put({ id: (round * copies.length + i) % DOCUMENTS, round })
    const { ms, answer: files } = await timed(async () => {
      const files = []
      for (const copy of copies) {
        files.push(await buffer(copy.db.exportStream({ since: copy.since })))
        copy.since = copy.db.root
      }
      for (const [i, { db }] of copies.entries()) assert.ok((await db.merge(files.at(i - 1))).changed > 0)
      return files
    })
    return { ms: ms / copies.length, bytes: files[0].length }
  }

  async skipTo(round) {
    while (this.#rounds < round - SAMPLE / 2 - 1) await this.round()
  }

  async close() {
    for (const { db } of this.#copies) await db.close()
  }
}

/** The young ring takes turns with the old one, so that both run the same compiled code on an equally busy machine. */
async function compare(size, place) {
  const old = await Ring.of(size, place)
  await old.skipTo(rounds)
  const young = await Ring.of(size, place)
  await young.skipTo(EARLY)
  const samples = []
  for (let i = 0; i < SAMPLE; i++) samples.push([await young.round(), await old.round()])
  await Promise.all([young.close(), old.close()])
  const cells = (figure, show) => {
    const [early, late] = [0, 1].map((age) => median(samples.map((sample) => sample[age][figure])))
    return [show(early), show(late), (late / early).toFixed(2), verdict(late / early, 2)]
  }
  return [
    `${size === 2 ? 'pair' : `ring of ${size}`}, ${place}`,
    ...cells('ms', duration),
    ...cells('bytes', thousands),
  ]
}

const ages = [`round ${EARLY}`, `round ${thousands(rounds)}`, 'ratio', 'target']
const rows = [['copies', ...ages, ...ages]]
for (const place of places) for (const size of [2, 3]) rows.push(await compare(size, place))
printTable('One export and one merge: their time, then the bytes of the file', rows)
