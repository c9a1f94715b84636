import { gzipSync } from 'node:zlib'
import { describe, expect, it } from 'vitest'
import { MAX_DOCUMENT_BYTES } from '../../src/base/limits.js'
import { type Progress, Task } from '../../src/base/task.js'
import type { DocumentBatch } from '../../src/ingest/input/batch.js'
import { readDocuments } from '../../src/ingest/reader.js'
import { cut, endless, read } from './support.js'

const MANY = 1 << 16

async function sizesOf(batches: AsyncIterable<DocumentBatch>): Promise<number[]> {
  const sizes: number[] = []
  for await (const { bytes } of batches) sizes.push(bytes.length)
  return sizes
}

describe('limits', () => {
  it.each([
    ['string', '{"a":"', 'x', '16 MiB'],
    ['list', '{"a":[', '"abcdefghijklmnopqrstuvwxyz",', '{ path }'],
    ['nest of lists', '{"a":', '[', '200 levels'],
    ['nest of maps', '', '{"/":', '200 levels'],
    ['run of whitespace', '{}', ' ', '100 MiB'],
  ])('refuses an endless %s', async (_, start, repeated, message) => {
    const { failure } = await read(endless(start, repeated.repeat(MANY)))
    expect(failure).toMatchObject({ code: 'LIMIT_EXCEEDED', line: 1, message: expect.stringContaining(message) })
  })

  it('refuses endless nesting beside the path', async () => {
    expect((await read(endless('{"a":', '[[[['), { path: 'b' })).failure?.message).toContain('200 levels')
  })

  it.each([' ', `{"a":"${'x'.repeat(200)}"}\n`])('refuses a gzip that expands without end (%#)', async (text) => {
    const member = gzipSync(text.repeat(2 ** 21 / text.length))
    await expect(sizesOf(readDocuments(endless('', member), {}, new Task()))).rejects.toThrow('limit of 100 times')
  })

  it('takes a document of the largest size, and can skip one that is too large or too deep', async () => {
    const sized = (bytes: number): string => `{"a":1,"b":"${'x'.repeat(bytes - 11)}"}`
    const nest = (depth: number): string => `{"a":1,"b":${'['.repeat(depth - 1)}${']'.repeat(depth - 1)}}`
    const lines = [sized(20), sized(MAX_DOCUMENT_BYTES), sized(MAX_DOCUMENT_BYTES + 1), nest(200), nest(201), '{}']
    const result = await read(lines.join('\n'), { skip: true })
    expect(result.lines).toEqual([1, 2, 4, 6])
    expect(result.skipped.map(({ code, line }) => `${code} ${line}`)).toEqual(['LIMIT_EXCEEDED 3', 'LIMIT_EXCEEDED 5'])
  })

  it('reads a record of many keys from tiny chunks', async () => {
    const text = `{${Array.from({ length: 50_000 }, (_, i) => `"${50_000 - i}":0`)}}`
    expect(Object.keys((await read(cut(text, 16))).documents[0])).toHaveLength(50_000)
  })
})

describe('streaming', () => {
  const line = `{"id":1,"text":"${'x'.repeat(100)}"}`

  it.each([
    ['lines', `${line}\n`.repeat(40_000), undefined],
    ['a wrapped list', `{"rows":[${`${line},`.repeat(39_999)}${line}]}`, 'rows'],
  ])('cuts one large buffer of %s into batches, and counts its bytes', async (_, text, path) => {
    let progress: Progress | undefined
    const task = new Task({ onProgress: (latest) => (progress = latest) })
    const sizes = await sizesOf(readDocuments(Buffer.from(text), { path }, task))
    task.report()
    expect(sizes.length).toBeGreaterThan(4)
    expect(Math.max(...sizes)).toBeLessThan(2 ** 20)
    expect(progress?.done).toBe(text.length)
  })

  it('stops when aborted', async () => {
    const controller = new AbortController()
    const task = new Task({ signal: controller.signal, onProgress: () => controller.abort() })
    const batches = readDocuments(endless('', `${line}\n`.repeat(1000)), {}, task)
    await expect(sizesOf(batches)).rejects.toMatchObject({ code: 'ABORTED' })
  })

  it.each([Buffer.from('{junk\n'), gzipSync('{junk\n'), Buffer.from('a,b\n1,2,3\n'), Buffer.from('PK\x03\x04')])(
    'closes the source after a failure (%#)',
    async (chunk) => {
      const source = endless(chunk, chunk)
      expect((await read(source)).failure?.code).toBe('INVALID_INPUT')
      await expect.poll(() => source.next().done).toBe(true)
    },
  )
})
