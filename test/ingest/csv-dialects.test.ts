import { describe, expect, it } from 'vitest'
import type { CsvOptions } from '../../src/ingest/input/options.js'
import { cut, read } from './support.js'

/** Reads the text whole and in small chunks, which must agree. */
async function load(text: string, csv: CsvOptions = {}) {
  const readIn = async (size: number) => {
    const warnings: string[] = []
    const result = await read(cut(text, size), { format: 'csv', csv, onWarning: (message) => warnings.push(message) })
    return { ...result, failure: result.failure?.message, warnings }
  }
  const whole = await readIn(text.length * 4)
  expect(await readIn(text.length > 10_000 ? 4099 : 3)).toEqual(whole)
  return whole
}

describe('decimal commas', () => {
  it.each([
    ['among whole numbers', 'id,v\nA,2\nB,"2,4"\nC,0\n', /"v" holds `2,4` on line 3.*nothing else/],
    ['beside another short list', 'v\tw\n2\t1\n2,4\t1,3\n0\t7\n', /"v" holds `2,4`/],
    ['beside decimal points', 'v;w\n2;1.5\n2,4;2.25\n', /"w" has decimal points/],
  ])('are doubted %s', async (_, text, warning) => {
    expect((await load(text)).warnings[0]).toMatch(warning)
  })

  it.each(['id;v\nA;2\nB;2,4\n', 'id,v\nA,"2,05"\nB,"2,4"\n', 'v\tw\n2\t1,5\n2,4\t2,5\n3,5\t7\n'])(
    'are believed in %j',
    async (text) => {
      const { documents, warnings } = await load(text)
      expect([documents[1].v, warnings]).toEqual([2.4, []])
    },
  )
})

describe('tabs with no quoting', () => {
  const plain = (count: number) => Array.from({ length: count }, (_, i) => `Title ${i}`)
  const table = (titles: string[]) => `id\ttitle\tyear\n${titles.map((title, i) => `${i}\t${title}\t1990\n`).join('')}`

  it.each([
    ['a quote that is never closed', ['"Open', 'Other']],
    ['a quote that closes early', ['Plain', '"Weird Al" Yankovic', '"Heroes"']],
    ['quotes that pair up, and a bare comma', ['One, two', '"Open', 'Other', 'Single 12"']],
    ['quotes that pair up, and a bare quote', ['"Open', 'Single 12"', 'Single 7"']],
    ['a quote far down', [...plain(8000), '"Open', ...plain(8000), 'Single 12"']],
  ])('are known by %s', async (_, titles) => {
    const { documents, warnings } = await load(table(titles))
    expect(documents.map(({ title }) => title)).toEqual(titles)
    expect(warnings).toEqual([expect.stringContaining('no quoting')])
  })

  it('are only suspected where the quoting is flawless, and the option settles it', async () => {
    const text = table(['"Open', 'Other', 'Single 12"'])
    const { documents, warnings } = await load(text)
    expect(documents).toEqual([{ id: 0, title: 'Open\t1990\n1\tOther\t1990\n2\tSingle 12', year: 1990 }])
    expect(warnings).toEqual([expect.stringMatching(/line 2 takes in.*\{ quote: "" \}/)])
    expect(await load(text, { quote: '"' })).toMatchObject({ documents, warnings: [] })
    expect(await load(text, { quote: '' })).toMatchObject({ lines: [2, 3, 4], warnings: [] })
  })

  it('are not assumed for one bad row among quoted ones', async () => {
    expect((await load(table(['"a"', '"b" c', '"d"', '"e"']))).failure).toMatch(/^line 3: the quote/)
  })
})

describe('quote and escape', () => {
  const values = ['a\tb', 'two\nlines', 'cr\r\nlf', 'C:\\new\\', '"Open', '\\N', 'nul\0', 'é,ü', "it's", undefined]
  /** As the manual of MySQL describes INTO OUTFILE. */
  const dump = (delimiter: string, quote: string) => {
    const special = ['\\', ...(quote ? [quote] : [delimiter, '\n'])]
    const escaped = (value: string) => [...value].map((c) => (c === '\0' ? '\\0' : special.includes(c) ? `\\${c}` : c))
    const cell = (value?: string) => (value === undefined ? '\\N' : quote + escaped(value).join('') + quote)
    return values.map((value, i) => `${[i, cell(value), i ? i : '\\N'].join(delimiter)}\n`).join('')
  }

  it.each([
    ['\t', ''],
    [',', ''],
    [',', '"'],
    ['\t', "'"],
  ])('read a dump with %j between cells and %j around them', async (delimiter, quote) => {
    const given = delimiter === '\t' && quote === '' ? {} : { quote }
    const { documents, warnings, lines } = await load(dump(delimiter, quote), { escape: '\\', header: false, ...given })
    expect(documents).toEqual(values.map((column2, i) => ({ column1: i, column2, column3: i || undefined })))
    expect([warnings, lines.at(-1)]).toEqual([[], 12])
  })

  it('read escaped letters and CRLF', async () => {
    const { documents } = await load('a\tb\r\nx\\ty\\n\\é\t1\r\n', { escape: '\\' })
    expect(documents).toEqual([{ a: 'x\ty\né', b: 1 }])
  })

  it('say what is wrong', async () => {
    expect((await load('a\tb\n1\tx\\', { escape: '\\' })).failure).toMatch(/line 2: .*middle of an escape/)
    expect((await load('a\tb\n1\t\\N\n')).warnings[0]).toContain('{ escape: "\\\\" }')
    expect((await load('a,b\n', { quote: 'ab' })).failure).toContain('{ quote } must be')
  })
})

describe('untidy tables', () => {
  it('have spaces in the header alone', async () => {
    const { documents } = await load('"id", "last, first",  "a ""b""", c\n1,"Eve",47,x\n2,"Ann",32,y\n')
    expect(documents[0]).toEqual({ id: 1, 'last, first': 'Eve', 'a "b"': 47, c: 'x' })
  })

  it.each(['', ';'])('have labels above the header, padded with %j', async (pad) => {
    const labels = ['Shop;North', 'From;2024-06-02', 'Till;4', 'Clerk;Ann'].map((row) => `${row}${pad}\n`).join('')
    expect((await load(`${labels}id;day;cents\n1;Mon;7\n2;Tue;8\n`)).documents).toEqual([
      { id: 1, day: 'Mon', cents: 7 },
      { id: 2, day: 'Tue', cents: 8 },
    ])
  })

  it('lose no row to a guess at labels', async () => {
    const sparse = await load('name,city,\nann,rome,\nbob,oslo,late\ncy,bern,2\n')
    expect(sparse.documents.map(({ name }) => name)).toEqual(['ann', 'bob', 'cy'])
    expect(sparse.warnings).toContainEqual(expect.stringContaining('{ headerRow: 3 }'))
    expect((await load('name,qty\nann,1\nzed,2\nSmith,John,unknown\nDoe,Jane,3\n')).failure).toMatch(/line 4/)
    const labelled = await load('Shop;North\nTill;4\nname;city;n\nann;rome;1\nbob;oslo;2\n')
    expect([labelled.documents.length, labelled.warnings]).toEqual([2, [expect.stringContaining('line 3 is taken')]])
  })

  it('are not dumps, whose apostrophes and formulas are data', async () => {
    const { documents } = await load('id\tt\n1\t\'=x\n2\t="a"\n', { escape: '\\' })
    expect(documents.map(({ t }) => t)).toEqual(["'=x", '="a"'])
  })

  it('get a warning for labels above two columns', async () => {
    const { warnings } = await load('Shop;North\nClerk;Ann\nid;cents\n1;7\n2;8\n3;9\n')
    expect(warnings).toEqual([expect.stringContaining('{ headerRow: 3 }')])
  })

  it('keep codes in formulas', async () => {
    const text = 'id,zip\n1,10001\n2,="00501"\n3,"=""123"""\n4,=""\n5,\'="7"\n'
    const { documents, warnings } = await load(text)
    expect([documents.map(({ zip }) => zip), warnings]).toEqual([['10001', '00501', '123', undefined, '="7"'], []])
    expect((await load('id,n\n1,="007"\n', { types: { n: 'number' } })).documents).toEqual([{ id: 1, n: 7 }])
  })

  it('leave out last cells', async () => {
    const text = 'Account;12\nid;sum;note;ref\n1;1,5\n2;2,5;x\n3;3,5\n4;4,5;y;z\n'
    expect((await load('a,b,c\n1,2,3\n4,5\n')).failure).toContain('{ shortRows: true }')
    expect((await load(text, { shortRows: true })).documents).toEqual([
      { id: 1, sum: 1.5 },
      { id: 2, sum: 2.5, note: 'x' },
      { id: 3, sum: 3.5 },
      { id: 4, sum: 4.5, note: 'y', ref: 'z' },
    ])
  })
})
