import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { lines, parsed } from '../helpers/cli.js'
import { PARTS, shop } from './support.js'

const BOLTS = '{"kind":"bolt"}'
const bookmarkIn = (stderr: string) => /--after (\S+)/.exec(stderr)?.[1]

describe('find, count and distinct', () => {
  test('filter, sort, skip, project and explain', async () => {
    const { cli } = await shop()
    const found = await cli.json('find db parts --sort kind:desc,price --skip 1 --fields sku')
    expect(found).toEqual([{ sku: 'b' }, { sku: 'd' }, { sku: 'a' }])
    expect(await cli.json(`find db parts ${BOLTS} --explain`)).toMatchObject([
      { index: ['kind', 'price'], returned: 3, blocksRead: expect.any(Number) },
    ])
    expect(await cli.ok(`count db parts ${BOLTS}`)).toBe('3')
    expect(await cli.json(`distinct db parts tags[] ${BOLTS}`)).toEqual(['brass', 'steel', 'zinc'])
  })

  test.each(['kind', 'n:desc'])(
    'pages of many batches by %s follow on, with the bookmark on standard error',
    async (sort) => {
      const { cli } = await shop(Array.from({ length: 3000 }, (_, sku) => ({ sku, kind: sku % 3, n: sku % 5 })))
      const first = await cli.run(`find db parts --sort ${sort} --limit 2000`)
      const second = await cli.run(`find db parts --sort ${sort} --limit 2000 --after ${bookmarkIn(first.stderr)}`)
      expect([lines(first.stdout).length, second.stderr]).toEqual([2000, ''])
      expect(
        parsed(first.stdout + second.stdout)
          .map(({ sku }) => sku)
          .sort((a, b) => a - b),
      ).toEqual([...Array(3000).keys()])
    },
  )

  test('--at and --root read an earlier root of a folder, and --root guards a CAR', async () => {
    const { cli, db, parts, root } = await shop()
    await db.export(cli.path('old.car'))
    await parts.delete('a')
    for (const place of [`db parts --at ${root}`, `db parts --root ${root}`, `old.car parts --root ${root}`]) {
      expect(await cli.ok(`count ${place}`)).toBe('4')
    }
    await cli.fails(1, new RegExp(`${db.root}`), `count old.car parts --root ${db.root}`)
  })
})

describe('get and verify --get', () => {
  test.each([
    ['123', 123],
    ['"123"', '123'],
    ['-1.5', -1.5],
    ['007', '007'],
    ['{"$oid":"55f1"}', { $oid: '55f1' }],
  ])('agree on the key %s', async (text, sku) => {
    const { cli, root } = await shop([123, '123', -1.5, '007', 7, { $oid: '55f1' }].map((sku) => ({ sku })))
    expect(await cli.json(`get db parts ${text} --proof p.car`)).toEqual([{ sku }])
    expect(await cli.json(`verify p.car parts --get ${text} --root ${root}`)).toEqual([{ sku }])
  })

  test('a compound key is several words, and a 64-bit integer is exact', async () => {
    const { cli, root } = await shop([{ depot: 'far north', bin: -(2n ** 60n) - 1n }], ['depot', 'bin'])
    const key = ['far north', '-1152921504606846977']
    const doc = '{"bin":-1152921504606846977,"depot":"far north"}'
    expect(await cli.ok('get db parts --proof p.car', ...key)).toBe(doc)
    expect(await cli.ok(`verify p.car parts --root ${root} --get`, ...key)).toBe(doc)
    await cli.fails(2, /list of 2 values/, 'get db parts north')
  })

  test('a missing document is exit 1, and its absence is proved', async () => {
    const { cli, root } = await shop([{ sku: '123' }])
    await cli.fails(1, /no document 123; for text, write '"123"'/, 'get db parts 123')
    expect(await cli.run('get db parts z --proof p.car')).toMatchObject({ status: 1, stdout: '' })
    expect(await cli.run(`verify p.car parts --root ${root} --get z`)).toMatchObject({
      status: 0,
      stdout: '',
      stderr: expect.stringMatching(/no document "z"\n$/),
    })
    await cli.run('get db parts 123 --proof p.car')
    const { stderr } = await cli.run(`verify p.car parts --root ${root} --get 123`)
    expect(stderr).toContain(`123 was read as a number; if the keys are text, prove and verify '"123"'`)
  })
})

describe('proofs', () => {
  test('verify prints what find and count did, for the root that they showed', async () => {
    const { cli, root } = await shop()
    const query = `parts ${BOLTS} --sort price:desc --limit 2`
    const found = await cli.run(`find db ${query} --proof p.car`)
    expect([parsed(found.stdout), found.stderr]).toEqual([[PARTS[0], PARTS[3]], expect.stringContaining(root)])
    const verified = await cli.pipe(readFileSync(cli.path('p.car')), `verify - ${query} --root ${root}`)
    expect([verified.stdout, bookmarkIn(verified.stderr)]).toEqual([
      found.stdout,
      bookmarkIn(found.stderr) ?? 'a bookmark',
    ])
    expect(await cli.ok(`count db parts ${BOLTS} --proof p.car`)).toBe('3')
    expect(await cli.ok(`verify p.car parts ${BOLTS} --count --root ${root}`)).toBe('3')
  })

  test('verify prints nothing from a proof that falls short', async () => {
    const { cli, db, parts, root } = await shop()
    const proof = await parts.prove({ filter: { kind: 'bolt' } } as never)
    writeFileSync(cli.path('p.car'), proof)
    writeFileSync(cli.path('cut.car'), proof.subarray(0, -3))
    await parts.delete('a')
    await cli.fails(1, /made for root/, `verify p.car parts ${BOLTS} --root ${db.root}`)
    await cli.fails(1, /proof is/, `verify cut.car parts ${BOLTS} --root ${root}`)
    await cli.fails(1, /proof is incomplete/, `verify p.car parts --root ${root}`)
    await cli.fails(1, /raise --max-blocks/, `verify p.car parts ${BOLTS} --root ${root} --max-blocks 1`)
  })

  test('a proof that cannot be made or written leaves no file and no answer', async () => {
    const { cli, db } = await shop()
    await db.export(cli.path('db.car'))
    await cli.fails(2, /\$nope/, 'find db parts {"a":{"$nope":1}} --proof p.car')
    await cli.fails(1, /cannot write/, 'find db parts --proof missing/p.car')
    await cli.fails(2, /the database itself/, 'find db.car parts --proof ./db.car')
    expect(readdirSync(cli.folder).sort()).toEqual(['db', 'db.car'])
  })
})

test.each([
  [
    ['group', 'db', 'parts'],
    ['--group'],
    ['--by', 'kind', '--sum', 'price'],
    'kind,count,sum.price\nbolt,3,6\nnut,1,2',
  ],
  [['distinct', 'db', 'parts', 'kind'], ['--distinct', 'kind'], [], 'kind\nbolt\nnut'],
])('verify prints what %j did', async (command, kind, flags, expected) => {
  const { cli, root } = await shop()
  const asked = await cli.ok(...command, ...flags, '--format', 'csv', '--proof', 'p.car')
  const verified = await cli.ok('verify', 'p.car', 'parts', '--root', root, ...kind, ...flags, '--format', 'csv')
  expect([asked, verified]).toEqual([expected, expected])
})
