/** The five cases that ipld-prolly-indexer publishes: 5,000 writes and then 1,000 reads, in memory. */
import assert from 'node:assert/strict'
import { open } from '../../dist/node.js'
import { duration, median, printTable, timed } from '../harness/measure.js'
import { COLLECTION, student } from '../workloads/students.js'

const CASES = [
  { name: 'no index', indexes: [], published: [121, 9410] },
  { name: 'five batches', indexes: [], batches: 5, published: [249, 11_260] },
  { name: 'one index', indexes: [['Telephone']], published: [192, 14.9] },
  { name: 'two indexes', indexes: [['Telephone'], ['School']], published: [265, 16.9] },
  { name: 'one two-field index', indexes: [['Telephone', 'School']], published: [190, 14.1] },
]

async function once({ indexes, batches = 1 }, docs) {
  const students = await (await open()).collection(COLLECTION, { primaryKey: ['Name'] })
  for (const fields of indexes) await students.createIndex(fields)
  const size = docs.length / batches
  const write = await timed(async () => {
    for (let i = 0; i < batches; i++) await students.putMany(docs.slice(i * size, (i + 1) * size))
  })
  const read = await timed(async () => {
    for (const { Telephone } of docs.slice(0, 1000))
      assert.equal((await students.find({ Telephone }).toArray()).length, 1)
  })
  return [write.ms, read.ms]
}

export async function goCases({ runs }) {
  const docs = Array.from({ length: 5000 }, (_, i) => student(i))
  const rows = [['case', 'writes', 'reads', 'Go writes (Apple M1)', 'Go reads (Apple M1)']]
  for (const one of CASES) {
    const samples = []
    for (let run = 0; run < runs; run++) samples.push(await once(one, docs))
    rows.push([
      one.name,
      ...[0, 1].map((i) => duration(median(samples.map((sample) => sample[i])))),
      ...one.published.map(duration),
    ])
  }
  printTable('The Go indexer’s cases; its figures are from another machine, so no ratio', rows)
}
