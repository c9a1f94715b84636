import { gzipSync } from 'node:zlib'
import fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { Task } from '../../src/base/task.js'
import { readDocuments } from '../../src/ingest/reader.js'
import { damaged } from '../helpers/values.js'
import { cut, type Options, read, type Result } from './support.js'

const GOOD = '{"id":1,"b":"x"}'
const latin1 = (text: string): Buffer => Buffer.from(text, 'latin1')

function summary({ documents, lines, skipped, failure }: Result): object {
  return { documents, lines, skipped: skipped.map(({ message }) => message), failure: failure?.message }
}

/** Reads `input` whole, and checks that reading it a byte at a time makes no difference. */
async function readBothWays(input: string | Uint8Array, options: Options): Promise<Result> {
  const whole = await read(Buffer.from(input), options)
  expect(summary(await read(cut(input, 1), options))).toEqual(summary(whole))
  return whole
}

describe('bad input', () => {
  it.each<[string | Uint8Array, number, string, Options?]>([
    ['name,age\nBob,19', 1, 'looks like CSV', { format: 'json' }],
    ['"name";"age"\n', 1, 'looks like CSV', { format: 'json' }],
    [`// people, all\n${GOOD}`, 1, 'comments'],
    ['{\n  "a": 1 /* one */\n}', 2, 'comments'],
    ['{\n  "a": 1,\n}', 3, 'trailing comma'],
    [`[${GOOD},]`, 1, 'trailing comma'],
    [`${GOOD},\n${GOOD}`, 1, 'trailing comma'],
    [`${GOOD}\n{'a': 1}`, 2, 'single quotes'],
    [`${GOOD}\n{"id":NaN,"b":"x"}`, 2, 'NaN'],
    [`${GOOD}\n42`, 2, 'not a number'],
    [`${GOOD}\n"a, b"`, 2, 'not a string'],
    [`${GOOD}\n[${GOOD}]`, 2, 'not a list'],
    ['[\nnull]', 2, 'not null'],
    ['{"/":{"bytes":""}}', 1, 'not bytes'],
    [`${GOOD}\n{"a":\n${GOOD}\n${GOOD}`, 2, 'cut short'],
    [`[${GOOD},\n${GOOD}`, 2, 'cut short'],
    [`[${GOOD} ${GOOD}]`, 1, 'expected "," or "]"'],
    [latin1(`${GOOD}\n{"id":2,"b":"é"}`), 2, '{ encoding }'],
    [latin1('{"a":"\x81"}'), 1, 'not valid shift_jis', { encoding: 'shift_jis' }],
    [Buffer.from(`\ufeff${GOOD}\n{"a":"\ud800"}`, 'utf16le'), 2, 'lone surrogate'],
    [Buffer.from(`\ufeff${GOOD}\n{`, 'utf16le').subarray(0, -1), 2, 'UTF-16LE text'],
    ['```json\n{}\n```', 1, 'Markdown code fence'],
    ['PK\x03\x04', 1, 'zip archive'],
    ['{"statuses":[]}', 1, 'did you mean "statuses"?', { path: 'status' }],
    ['{"a":{"b":1,"c":2}}', 1, '"a" has no "rows"; it has "b", "c"', { path: 'a.rows' }],
    ['{\n"a":{}}', 2, '"a" is not a list', { path: 'a' }],
    [`[${GOOD}]`, 1, 'is a list, not an object', { path: 'a' }],
    ['{"a":[],"a":[]}', 1, 'is repeated', { path: 'a' }],
    ['{"a":[],\n"b":[1,]}', 2, 'trailing comma', { path: 'a' }],
    ['{"a":[]', 1, 'cut short', { path: 'a' }],
    ['', 1, 'the input is empty', { path: 'a' }],
  ])('is refused with its place and cause (%#)', async (input, line, message, options) => {
    const { failure } = await readBothWays(input, { file: 'in.json', ...options })
    expect(failure).toMatchObject({ code: 'INVALID_INPUT', file: 'in.json', line })
    expect(failure?.message).toContain(`in.json, line ${line}: `)
    expect(failure?.message).toContain(message)
  })

  it('is UTF-8 exactly when TextDecoder says so', async () => {
    const edges = fc.constantFrom(
      0x61,
      0x80,
      0x8f,
      0x90,
      0x9f,
      0xa0,
      0xbf,
      0xc1,
      0xc2,
      0xe0,
      0xed,
      0xef,
      0xf0,
      0xf4,
      0xf5,
    )
    await fc.assert(
      fc.asyncProperty(fc.array(edges, { maxLength: 4 }), async (bytes) => {
        const text = new TextDecoder().decode(Uint8Array.from(bytes))
        const { documents } = await read([Buffer.from('{"a":"'), Uint8Array.from(bytes), Buffer.from('"}')])
        expect(documents).toEqual(text.includes('\ufffd') ? [] : [{ a: text }])
      }),
      { seed: 1, numRuns: 1000 },
    )
  })

  it('fails on a gzip that is cut or altered anywhere, even when skipping', async () => {
    const gzip = gzipSync(`${GOOD}\n`.repeat(3))
    const altered = Buffer.from(gzip)
    altered[gzip.length - 6] ^= 1
    const cuts = Array.from({ length: gzip.length - 2 }, (_, i) => gzip.subarray(0, i + 2))
    for (const input of [...cuts, altered, Buffer.concat([gzip, Buffer.from('junk')])]) {
      expect((await read(input, { skip: true })).failure?.message).toContain('gzip data is damaged or cut short')
    }
  })

  it.each([1, 3, 8, 40_000])('fails on anything after %i zeros of padding, which zlib would drop', async (zeros) => {
    const member = gzipSync(`${GOOD}\n`)
    for (const after of [member, Buffer.from('junk')]) {
      const input = Buffer.concat([member, Buffer.alloc(zeros), after])
      for (const size of [1, 5, member.length, input.length]) {
        expect((await read(cut(input, size))).failure?.message).toContain('more data follows its end')
      }
    }
  })

  it('refuses an unknown encoding', async () => {
    expect((await read(GOOD, { encoding: 'ansi' })).failure).toMatchObject({ code: 'INVALID_ARGUMENT' })
  })
})

describe('skipping bad records', () => {
  const record = '{"id":0,"list":[1,{"a":"b\\n"}],"map":{"c":true}}'
  const truncations = Array.from({ length: record.length - 1 }, (_, i) => record.slice(0, i + 1))
  const others = ['junk', '# note', '12', 'null', '{"a":1,"a":2}', '{"id":1e999,"b":"x"}', "{'a':1}"]

  it('loses no good line and reports every bad one', async () => {
    const line = fc.oneof(fc.constant(GOOD), fc.constantFrom(...truncations), fc.constantFrom(...others))
    await fc.assert(
      fc.asyncProperty(fc.array(line), fc.constantFrom('\n', '\r\n', '\n\x1e'), async (rest, end) => {
        const lines = [GOOD, ...rest]
        const numbers = lines.map((_, i) => i + 1)
        const result = await readBothWays(lines.join(end), { skip: true })
        expect(result.failure).toBeUndefined()
        expect(result.lines).toEqual(numbers.filter((n) => lines[n - 1] === GOOD))
        expect(result.skipped.map((error) => error.line)).toEqual(numbers.filter((n) => lines[n - 1] !== GOOD))
      }),
      { seed: 2, numRuns: 150 },
    )
  })

  it.each([...truncations, ...others, '}', '[1]'])('passes over %s in a list of one record a line', async (bad) => {
    const result = await read(`[\n  ${[GOOD, bad, GOOD, GOOD].join(',\n  ')}\n]`, { skip: true })
    expect(result.failure).toBeUndefined()
    expect(result.lines).toEqual([2, 4, 5])
    expect(result.skipped.map((error) => error.line)).toEqual([3])
  })

  const nested = [1, 2, 3].map((id) => ({ id, parts: [{ part: 1 }, { part: 2 }] }))
  const objects = nested.map((document) => JSON.stringify(document, null, 2)).join('\n')
  it.each([
    ['objects', objects],
    ['objects without indentation', objects.replace(/^ +/gm, '')],
    ['a list', JSON.stringify(nested, null, 2)],
  ])('takes no nested object for a document in pretty-printed %s', async (_, text) => {
    for (const id of [1, 2, 3]) {
      const result = await readBothWays(text.replace(`"id": ${id}`, '"id": oops'), { skip: true })
      expect(result.failure).toBeUndefined()
      expect(result.documents).toEqual(nested.filter((document) => document.id !== id))
      expect(result.skipped.map(({ message }) => message)).toEqual([expect.stringContaining('spans lines')])
    }
  })

  it('passes over well-formed records in a one-line list, but fails on a syntax error there', async () => {
    const result = await readBothWays(`[7,{"a":1,"a":2},${GOOD},{"a":},${GOOD}]`, { skip: true })
    expect(result.skipped).toHaveLength(2)
    expect(result.documents).toHaveLength(1)
    expect(result.failure?.message).toContain('cannot be skipped')
    expect((await read(`[\n{"a":},${GOOD}\n]`, { skip: true })).failure?.message).toContain('cannot be skipped')
  })

  it('reports errors and yields documents in line order', async () => {
    const order: number[] = []
    const onInvalid = ({ line }: { line?: number }): void => void order.push(line!)
    for await (const { lines } of readDocuments([`${GOOD}\nx\n${GOOD}\ny\n${GOOD}`], { onInvalid }, new Task())) {
      order.push(...lines)
    }
    expect(order).toEqual([1, 2, 3, 4, 5])
  })

  it('gives the same documents and typed errors for damaged input, however it is cut', async () => {
    const link = '{"/":"bafkqaaa"}'
    const samples = fc.constantFrom(
      `${record}\r\n${record}\r\n{"é":${link},"b":{"/":{"bytes":"AQ"}}}\n`,
      objects,
      `[\n${record},\n${record}\n]`,
      JSON.stringify({ n: 10, list: nested }, null, 1),
    )
    const byte = fc.oneof(fc.constantFrom(...Buffer.from('{}[]",:\\\n\r\x1e')), fc.nat(255))
    const inputs = damaged(
      samples.map((text) => Buffer.from(text)),
      byte,
    )
    await fc.assert(
      fc.asyncProperty(inputs, fc.boolean(), async (input, skip) => {
        await readBothWays(input, { skip, path: Buffer.from(input).includes('"n"') ? 'list' : undefined })
      }),
      { seed: 3, numRuns: 350 },
    )
  })
})
