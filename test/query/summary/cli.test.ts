import { expect, test } from 'vitest'
import { workplace } from '../../helpers/cli.js'

test('a summary is created, shown and dropped from the command line', async () => {
  const { load, ok, json, fails } = workplace()
  const flags = '--by day:prefix=7 --sum cents'
  const root = await load([{ id: 1, day: '2025-03-04', cents: 5 }], 'db orders - --key id')
  await ok(`summary create db orders ${flags}`)
  const [listed, info] = await Promise.all([json('summary list db orders'), ok('info db')])
  expect(listed).toEqual([{ by: [{ field: 'day', prefix: 7 }], sum: ['cents'] }])
  expect(info).toContain(`summary ${flags} (1 group)`)
  await fails(1, /no such summary/, 'summary drop db orders --by day')
  expect(await ok(`summary drop db orders ${flags}`)).toBe(root)
})
