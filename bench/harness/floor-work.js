/** Only the calls that a piece of work cannot avoid in our format, in this process. No library code runs while it is timed. */
import { hash } from 'node:crypto'
import { fdatasyncSync, openSync, readFileSync, readSync, statSync, writeSync } from 'node:fs'
import { join } from 'node:path'
import { PAGE_BYTES, RECORD_HEADER } from '../../dist/modules/store/pack/format.js'
import { WORKLOADS } from '../workloads/workloads.js'
import { givenTask, report, timed } from './measure.js'
import { randomSource } from './random.js'

const CHUNK_BYTES = 2 ** 20
/** Documents are decoded from this many, which stay in memory. */
const TEXTS = 10_000

const { work, workload, docs, packs, returned, file, times, cacheBytes, scratch } = givenTask()
const textOf = (i) => JSON.stringify(WORKLOADS[workload].document(i, docs))

/** Where the records of a pack end, and its tables start. */
async function recordsEnd(path) {
  const { File } = await import('../../dist/modules/base/node/file.js')
  const { Pack } = await import('../../dist/modules/store/pack/pack.js')
  return Pack.readDirectory(new File(path, 'read'), statSync(path).size).blocks.start
}

/**
 * For each document returned: a read of its page, unless a perfect cache has it, and a parse. It searches no index and
 * checks nothing. Documents are taken to fill as many pages as their JSON would, and to lie scattered over them.
 */
function prepareReads() {
  const texts = Array.from({ length: TEXTS }, (_, i) => textOf(i))
  const pages = Math.ceil((docs * texts.reduce((sum, { length }) => sum + length, 0)) / TEXTS / PAGE_BYTES)
  const files = packs.map((path) => ({ descriptor: openSync(path), pages: statSync(path).size / PAGE_BYTES }))
  const [random, page, isCached] = [randomSource(-3), new Uint8Array(PAGE_BYTES), new Uint8Array(pages)]
  return () => {
    for (let i = 0, room = cacheBytes / PAGE_BYTES; i < returned; i++) {
      const number = random(pages)
      if (!isCached[number]) {
        const { descriptor, pages: inFile } = files[number % files.length]
        readSync(descriptor, page, 0, PAGE_BYTES, Math.floor((number / pages) * inFile) * PAGE_BYTES)
        isCached[number] = Number(room-- > 0)
      }
      JSON.parse(texts[i % TEXTS])
    }
  }
}

/** Reads the input, or syncs each put. Then hashes, writes and syncs the blocks that the real work added. It parses and sorts nothing. */
async function prepareWrites() {
  const contents = await Promise.all(packs.map(async (path) => readFileSync(path).subarray(0, await recordsEnd(path))))
  const lines = Array.from({ length: times ?? 0 }, (_, i) => Buffer.from(textOf(docs + i)))
  const [journal, pack] = ['journal', 'pack'].map((name) => openSync(join(scratch, `floor-${name}`), 'w'))
  // As in a folder, the journal has its room already, so that a sync changes no size.
  writeSync(journal, Buffer.alloc(lines.reduce((sum, { length }) => sum + length, 0)))
  fdatasyncSync(journal)
  return () => {
    if (file) for (const input = openSync(file), chunk = new Uint8Array(CHUNK_BYTES); readSync(input, chunk) > 0;);
    let end = 0
    for (const line of lines) {
      end += writeSync(journal, line, 0, line.length, end)
      fdatasyncSync(journal)
    }
    for (const bytes of contents) {
      for (let at = 0; at < bytes.length;) {
        const start = at + RECORD_HEADER
        hash('sha256', bytes.subarray(start, (at = start + bytes.readUInt32LE(start - 4))), 'binary')
      }
      for (let at = 0; at < bytes.length; at += CHUNK_BYTES) writeSync(pack, bytes.subarray(at, at + CHUNK_BYTES))
    }
    fdatasyncSync(pack)
  }
}

report(await timed(['get', 'find', 'range'].includes(work) ? prepareReads() : await prepareWrites()))
