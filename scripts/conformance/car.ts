/** The fixtures of the CARv1 and CARv2 specifications, each with a JSON description of its blocks. */
import assert from 'node:assert/strict'
import { createReadStream, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { CID } from 'multiformats/cid'
import { Task } from '../../src/base/task.js'
import { framedLength } from '../../src/codec/car/frame.js'
import { readCar } from '../../src/codec/car/read.js'
import { RAW, verified } from '../../src/codec/digest.js'
import { parseJson } from '../../src/codec/json/parse.js'
import { stringifyJson } from '../../src/codec/json/print.js'
import type { Doc } from '../../src/codec/value.js'
import { decodeBlock } from '../../src/tree/walk/links.js'
import type { Check } from './check.js'

export function* carChecks(folder: string): Generator<Check> {
  for (const name of ['carv1-basic', 'carv2-basic']) {
    for (const chunkBytes of [65536, 1]) {
      yield {
        name: `${name}.car, read in chunks of ${chunkBytes}, has the listed roots, blocks, offsets and contents`,
        run: () => compare(join(folder, name), chunkBytes),
      }
    }
  }
}

async function compare(stem: string, chunkBytes: number): Promise<void> {
  const expected = parseJson(readFileSync(`${stem}.json`, 'utf8')) as { header: Doc; blocks: Doc[] }
  const car = await readCar(createReadStream(`${stem}.car`, { highWaterMark: chunkBytes }), new Task())
  const blocks: string[] = []
  let offset = car.start
  for await (const batch of car.batches) {
    for (const block of batch) {
      const bytes = verified(block.bytes, block.digest!, block.codec)
      const length = framedLength(block)
      // In the stored order of fields, which is how `parseJson` gives the expected ones.
      const found = {
        cid: CID.decode(block.cid.slice()),
        length,
        offset,
        content: block.codec === RAW ? bytes : (await decodeBlock(block.codec, bytes))!,
        blockLength: bytes.length,
        blockOffset: offset + length - bytes.length,
      }
      blocks.push(stringifyJson(found))
      offset += length
    }
  }
  assert.equal(stringifyJson(car.roots), stringifyJson(expected.header.roots))
  assert.deepEqual(blocks, expected.blocks.map(stringifyJson))
}
