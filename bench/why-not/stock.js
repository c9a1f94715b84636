/** Measures what the stock libraries would cost in the jobs that we do ourselves. Run `npm run build` first. */
import { execFileSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { gzipSync } from 'node:zlib'
import { CarBlockIterator, CarWriter } from '@ipld/car'
import * as cbor from '@ipld/dag-cbor'
import { build } from 'esbuild'
import { ByteWriter } from '../../dist/modules/base/bytes.js'
import { Task } from '../../dist/modules/base/task.js'
import { readCar } from '../../dist/modules/codec/car/read.js'
import { writeCarBlock, writeCarHeader } from '../../dist/modules/codec/car/frame.js'
import { decode } from '../../dist/modules/codec/cbor/decode.js'
import { encode } from '../../dist/modules/codec/cbor/encode.js'
import { DAG_CBOR, toCid } from '../../dist/modules/codec/digest.js'
import { printTable } from '../harness/measure.js'

const project = fileURLToPath(new URL('../..', import.meta.url))
const documents = Array.from({ length: 50_000 }, (_, id) => ({ id, name: `name ${id}`, tags: ['a', 'b'], x: id / 7 }))
const blocks = documents.map((document) => {
  const digest = String(document.id).padStart(32)
  return { digest, cid: toCid(digest), bytes: encode(document).slice() }
})

function ourWrite() {
  const out = new ByteWriter()
  writeCarHeader(out, [])
  for (const { digest, bytes } of blocks) writeCarBlock(out, digest, DAG_CBOR, bytes)
  return out.view()
}

async function stockWrite() {
  const { writer, out } = CarWriter.create([])
  const reading = drain(out)
  for (const block of blocks) await writer.put(block)
  await Promise.all([writer.close(), reading])
}

async function drain(items) {
  for await (const item of items) void item
}

async function bestTime(work) {
  let best = Infinity
  for (let run = 0; run < 3; run++) {
    const start = performance.now()
    await work()
    best = Math.min(best, performance.now() - start)
  }
  return `${best.toFixed(0)} ms`
}

async function verifierSize(extra = '') {
  const stdin = { contents: `export * from './src/verify.ts'; ${extra}`, resolveDir: project }
  const { outputFiles } = await build({ stdin, bundle: true, minify: true, format: 'esm', write: false })
  return `${gzipSync(outputFiles[0].contents).length} B`
}

/** What importing `name` adds to a process that has loaded our codec, as one that uses a database has. */
function loadTime(name) {
  const code = `await import('./dist/modules/codec/cbor/decode.js')
    const start = performance.now(); await import('${name}'); console.log(performance.now() - start)`
  const once = () => Number(execFileSync(process.execPath, ['--input-type=module', '-e', code], { cwd: project }))
  return `${Math.min(once(), once(), once()).toFixed(0)} ms`
}

const car = ourWrite()
const race = async (job, ours, stock) => [job, await bestTime(ours), await bestTime(stock)]
printTable('50,000 small documents, a block each; best of three', [
  ['job', 'ours', 'stock'],
  await race(
    'encode',
    () => documents.forEach((one) => encode(one)),
    () => documents.forEach((one) => cbor.encode(one)),
  ),
  await race(
    'decode',
    () => blocks.forEach(({ bytes }) => decode(bytes)),
    () => blocks.forEach(({ bytes }) => cbor.decode(bytes)),
  ),
  await race('write sections', ourWrite, stockWrite),
  await race(
    'read sections',
    async () => drain((await readCar(car, new Task())).batches),
    async () => drain(await CarBlockIterator.fromBytes(car)),
  ),
  [
    'verifier with all that it loads, gzipped',
    await verifierSize(),
    await verifierSize("export { CarBufferReader } from '@ipld/car/buffer-reader'"),
  ],
  ['load the reader of CAR headers', loadTime('./dist/modules/codec/car/read.js'), loadTime('@ipld/car/decoder')],
])
