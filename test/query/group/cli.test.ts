import { expect, test } from 'vitest'
import { workplace } from '../../helpers/cli.js'

test('group prints rows, warns, explains and refuses', async () => {
  const cli = workplace()
  const rows = [
    ['2024-01-05', 5],
    ['2024-02-01', 7],
    ['2024-02-09', '1'],
  ]
  await cli.load(
    rows.map(([at, cents], id) => ({ id, at, cents })),
    'db sales --key id --index at',
  )
  const [csv, total, explained] = await Promise.all([
    cli.run('group db sales --by at:prefix=7 --sum cents --max id --sort count:desc --format csv'),
    cli.json('group db sales {"id":{"$lt":2}} --avg cents'),
    cli.json('group db sales --by at --explain'),
    cli.fails(2, /FIELD:prefix=7/, 'group db sales --by at:prefix=x'),
  ])
  expect(csv.stdout.trim().split(/\r?\n/)).toEqual(['at,count,sum.cents,max.id', '"2024-02",2,7,2', '"2024-01",1,5,0'])
  expect(csv.stderr).toMatch(/"cents" skipped 1 value/)
  expect(total).toEqual([{ by: {}, count: 2, avg: { cents: 6 } }])
  expect(explained).toMatchObject([{ reads: 'counts', index: ['at'], returned: 3 }])
})
