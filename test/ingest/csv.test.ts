import { gzipSync } from 'node:zlib'
import { describe, expect, it } from 'vitest'
import type { DetectedTable } from '../../src/ingest/input/options.js'
import { cut, endless, type Options, read } from './support.js'

const CLEAN = [
  { id: 1, town: 'Köln', note: 'a, "b"; c|d\te' },
  { id: 2, town: '東京', note: 'two\nlines' },
]
const table = (delimiter = ',', end = '\n'): string =>
  [
    ['id', 'town', 'note'],
    ['1', 'Köln', '"a, ""b""; c|d\te"'],
    ['2', '東京', '"two\nlines"'],
  ]
    .map((cells) => cells.join(delimiter) + end)
    .join('')

async function load(input: string | Uint8Array, options: Options = {}) {
  const warnings: string[] = []
  const result = await read([Buffer.from(input)], { ...options, onWarning: (message) => warnings.push(message) })
  return { ...result, warnings }
}

/** Reads `cells` as the column "v", between tabs so that none needs quotes. */
async function column(cells: string[], kind?: string) {
  const text = `id\tv\n${cells.map((cell, i) => `${i}\t${cell}\n`).join('')}`
  const { documents, ...rest } = await load(text, { csv: kind ? { types: { v: kind } } : {} })
  return { values: documents.map(({ v }) => v), ...rest }
}

describe('layout', () => {
  it.each<[string, string | Uint8Array]>([
    ['commas', table()],
    ['semicolons and CRLF', table(';', '\r\n')],
    ['tabs and CR', table('\t', '\r')],
    ['bars and no last line end', table('|').trimEnd()],
    ['a space after each comma', table(', ')],
    ['a space before bare cells only', table(', ').replace(/, "(?!")/g, ',"')],
    ['a sep= line', `sep=^\r\n${table('^')}`],
    ['a byte-order mark', `\ufeff${table()}`],
    ['UTF-16', Buffer.from(`\ufeff${table('\t')}`, 'utf16le')],
    ['big-endian UTF-16 with no mark', Buffer.from(table(), 'utf16le').swap16()],
    ['UTF-32', new Uint8Array(Uint32Array.from([...table()], (one) => one.codePointAt(0) ?? 0).buffer)],
    ['gzip', gzipSync(table())],
    ['a title', `Towns of 2021\n\n${table()}`],
    ['labelled values above a gap', `Customer:;ACME;\nPeriod:;March;\n\n${table(';')}`],
    ['a padded title and empty rows', `Towns,,\n,,\n${table(',', '\n,,\n')}\n`],
    ['trailing empty columns', table(';', ';;\n')],
    ['spaces around names', table().replace('id,town', ' id , town')],
  ])('%s', async (_, input) => {
    const { documents, failure, warnings } = await load(input)
    expect({ documents, failure, warnings }).toEqual({ documents: CLEAN, failure: undefined, warnings: [] })
    for (const size of [1, 7]) expect((await read(cut(input, size))).documents).toEqual(CLEAN)
  })

  it('takes the delimiter and the header as given', async () => {
    expect((await load('x\na:b\n1:2\n', { csv: { delimiter: ':', headerRow: 2 } })).documents).toEqual([{ a: 1, b: 2 }])
    expect((await load('1,x\n', { csv: { header: false } })).documents).toEqual([{ column1: 1, column2: 'x' }])
  })

  it.each(['1;2;3', '"1;2;3"', '1|2|3'])('does not split a list such as %s', async (list) => {
    const { documents } = await load(`sku,sizes\n${`a,${list}\n`.repeat(50)}`)
    expect(documents).toEqual(Array(50).fill({ sku: 'a', sizes: list.replaceAll('"', '') }))
  })

  it.each([
    'id,"weight, kg",name\n1,5,"Smith, John"\n',
    'id,"weight, kg",name\n1,5,"Smith, John"\n1,5,"Smith, John"\n',
  ])('does not take a comma and a space inside quotes for the delimiter: %j', async (input) =>
    expect((await load(input)).documents[0]).toEqual({ id: 1, 'weight, kg': 5, name: 'Smith, John' }),
  )

  it('keeps a control character in a cell', async () => {
    expect((await load('a,b\n1,x\0y\n')).documents).toEqual([{ a: 1, b: 'x\0y' }])
  })

  it('says what it detected', async () => {
    const tables: DetectedTable[] = []
    await read('Title\nn;day;none\n1,5;25.03.2021;\n2,5;01.04.2021;\n', { onTable: (one) => tables.push(one) })
    const columns = [
      { name: 'n', kind: 'number', spelling: 'decimal comma' },
      { name: 'day', kind: 'date', spelling: 'day first' },
      { name: 'none', kind: 'empty' },
    ]
    expect(tables).toEqual([{ delimiter: ';', encoding: 'utf-8', headerRow: 2, columns }])
  })

  it('keeps both columns of one name, and warns', async () => {
    const { documents, warnings } = await load('a,a,\n1,2,3\n')
    expect(documents).toEqual([{ a: 1, a_2: 2, column3: 3 }])
    expect(warnings).toEqual([expect.stringMatching(/column 2 repeats.*headerRow/), expect.stringMatching(/no name/)])
  })

  it('reads a code page only when it is named', async () => {
    const input = Buffer.from('id,town\n1,Köln\n', 'latin1')
    expect((await load(input)).failure).toMatchObject({ line: 2, message: expect.stringContaining('{ encoding }') })
    expect((await load(input, { encoding: 'windows-1252' })).documents).toEqual([{ id: 1, town: 'Köln' }])
  })
})

describe('kinds', () => {
  it.each<[string[], unknown[], string?]>([
    [
      ['1', '', '-2.5', '1e3'],
      [1, undefined, -2.5, 1000],
    ],
    [['18446744073709551615'], [2n ** 64n - 1n]],
    [
      ['1,5', '1.234,5'],
      [1.5, 1234.5],
    ],
    [
      ['1,234.5', '1,234'],
      [1234.5, 1234],
    ],
    [
      ['1 234,5', "1'000"],
      [1234.5, 1000],
    ],
    [
      ['TRUE', 'false', 'WAHR'],
      [true, false, true],
    ],
    [
      ['3/25/2021', '11/2/2020'],
      ['2021-03-25', '2020-11-02'],
    ],
    [['25/03/2021 14:05'], ['2021-03-25T14:05:00']],
    [
      ['4 May 1999', 'Mar 25, 2021'],
      ['1999-05-04', '2021-03-25'],
    ],
    [
      ['"1"', '"2"'],
      ['1', '2'],
    ],
    [
      ["'=1+1", "''-", "'a"],
      ['=1+1', "'-", "'a"],
    ],
    [['03/04/2021'], ['2021-04-03'], 'dmy'],
    [['03/04/2021'], ['2021-03-04'], 'mdy'],
    [['1,234'], [1.234], 'decimal-comma'],
    [['$7', '(2)', '3-', '50%', 'N/A'], [7, -2, -3, 0.5, undefined], 'number'],
    [['1', '2'], ['1', '2'], 'string'],
    [['$ (4.00)', '$(4.00)', '($5)', '(6 €)', '7 EUR', 'CHF 8-', 'Fr. 9'], [-4, -4, -5, -6, 7, -8, 9], 'number'],
    [
      ['"5"', '6'],
      [5, 6],
    ],
    [
      ['Sand', 'Sand'],
      ['Sand', 'Sand'],
    ],
    [
      ['Wahr', 'Falsch'],
      [true, false],
    ],
    [['VERO'], [true]],
    [['192.168.100.200'], ['192.168.100.200']],
    [
      ['192.168.100.200', '10.0.0.1'],
      ['192.168.100.200', '10.0.0.1'],
    ],
    [
      ['1.114.013.200', '7.500'],
      [1_114_013_200, 7500],
    ],
    [
      ['25. Mär 2021', '25.3.2021 г.'],
      ['2021-03-25', '2021-03-25'],
    ],
    [
      ['25.3.2021 14.05', '25.3.2021 klo 9.30.15'],
      ['2021-03-25T14:05:00', '2021-03-25T09:30:15'],
    ],
    [['Mar 25, 2021 at 2:05 PM'], ['2021-03-25T14:05:00']],
    [
      ['2021-03-25 14:05:00.5+00', '2021-03-25 14:05:00+00'],
      ['2021-03-25T14:05:00.5+00:00', '2021-03-25T14:05:00+00:00'],
    ],
  ])('reads %j', async (cells, values, kind) => {
    expect(await column(cells, kind)).toMatchObject({ values, warnings: [] })
  })

  it.each(['00501', '+4930123', '18446744073709551616', '0.12345678901234567890123', '1e999', '2021-02-30'])(
    'keeps a column with %s as text',
    async (odd) => {
      expect((await column(['1', odd])).values).toEqual(['1', odd])
    },
  )

  it('lets the last cell of a long file decide, and names it', async () => {
    const cells = [...Array.from({ length: 50_000 }, (_, i) => `${i}.50`), 'soon']
    const { values, warnings } = await column(cells)
    expect(values.join()).toBe(cells.join())
    expect(warnings).toEqual([expect.stringMatching(/"v" holds `soon` on line 50002/)])
  })
})

describe('refusals', () => {
  it.each<[string, number | undefined, RegExp, Options['csv']?]>([
    ['id,day\n1,03/04/2021\n', 2, /"day".*types: \{"day":"dmy"/],
    ['id,n\n1,"1,234"\n', 2, /"n".*types: \{"n":"decimal-comma"/],
    ['a,b\n1,2\n3,4\n5\n', 4, /1 cell where the header has 2.*\{ delimiter/],
    ['a,b\n1,"x\ny"\n3,4,5\n6,7\n', 4, /3 cells/],
    ['a,b\n1,2\n3,"x\n', 3, /never closed/],
    ['1,2\n3,4\n', 1, /header: false/],
    ['a,b\n1,x\n', 2, /"b" holds `x`, which is not a number/, { types: { b: 'number' } }],
    ['a,b\n1,1.2 MIL\n', 2, /not a number/, { types: { b: 'number' } }],
    ['a,b\n1,50¢\n', 2, /not a number/, { types: { b: 'number' } }],
    ['a,b\n1,2\n', undefined, /"c", which is not a column/, { types: { c: 'number' } }],
    ['a,b\n1,2\n', undefined, /did you mean "number"/, { types: { a: 'numbr' } }],
    ['a,b\n1,2\n', undefined, /ends before/, { headerRow: 9 }],
    ['a,b\n1,2\n', undefined, /\{ delimiter/, { delimiter: '"' }],
  ])('%j', async (input, line, message, csv) => {
    const { documents, failure } = await load(input, { csv })
    expect(documents).toEqual([])
    expect(failure?.message).toMatch(message)
    expect(failure?.line).toBe(line)
  })

  it('skips only the bad rows', async () => {
    const { documents, skipped } = await load('a,b\n1,x\n2\n3,"y"z\n4,w\n5,"v\n6,u\n', { skip: true })
    expect(documents.map(({ a }) => a)).toEqual([1, 4, 6])
    expect(skipped.map(({ line }) => line)).toEqual([3, 4, 6])
  })

  it('gives up on a quote that never closes', async () => {
    const { failure } = await read(endless('a,b\n1,2\n3,"', 'x'.repeat(65_536)))
    expect(failure).toMatchObject({ code: 'LIMIT_EXCEEDED', line: 3 })
  })
})

describe('what may have been misread', () => {
  it.each([[['7', '2310009E13']], [['4.00638E+12']], [['25/03/2024', '03/26/2024']]])('warns of %j', async (cells) => {
    expect((await column(cells)).warnings).toEqual([expect.stringContaining(`\`${cells.at(-1)}\` on line`)])
  })

  it.each([
    [['2021-03-25T14:05:00.500Z', '2021-03-25T14:05:00Z']],
    [['2021-10-31T02:30:00+02:00', '2021-10-31 02:10+01']],
  ])('warns that %j do not sort by time', async (cells) => {
    expect((await column(cells)).warnings).toEqual([expect.stringMatching(/on line 3.*may not sort/)])
    expect((await column(cells, 'date')).warnings).toEqual([])
  })

  it.each([
    [
      'Sales 2021,Confidential\n,\nname,n\na,5\nb,6\n',
      [
        { name: 'a', n: 5 },
        { name: 'b', n: 6 },
      ],
    ],
    ['Shops\n\nid\n1\n2\n', [{ id: 1 }, { id: 2 }]],
  ])('passes over a title as wide as the table, and says so: %j', async (input, documents) => {
    expect(await load(input)).toMatchObject({
      documents,
      warnings: [expect.stringMatching(/line 3 is taken as the header/)],
    })
  })

  it.each([
    ['Sales,Confidential\nname,n\na,5\nb,6\n', /`n` on line 2, unlike the values below.*headerRow: 2/],
    ['id,length\n1,2\n2,long\n3,4\n4,5\n', /`long` on line 3, unlike the values below, so it is text; \{ types/],
    ['id,n\n"1",\n"2",\n', /`1` on line 2 in quotes.*types: \{"id":"number"/],
    ['id,v\n1,"1,234.50"\n2,"12.50"\n', /`12.50` on line 3 in quotes.*types: \{"v":"number"/],
    ['id,change\n1,-2.5\n2,+1.5\n', /`\+1.5` on line 3.*types: \{"change":"number"/],
  ])('says why %j has a column of text', async (input, message) => {
    expect((await load(input)).warnings).toEqual([expect.stringMatching(message)])
  })

  it.each(['id,name\n"1","Ann Lee"\n', '"id","name","note"\n"1","Ann Lee",NULL\n'])(
    'takes quotes around every cell to say nothing: %j',
    async (input) => expect((await load(input)).documents).toMatchObject([{ id: 1, name: 'Ann Lee' }]),
  )

  it("reads an accountant's dash as zero, and a bare one as missing", async () => {
    expect((await column([' $-   ', ' -   € ', '5,-', '-'], 'number')).values).toEqual([0, 0, 5, undefined])
  })
})
