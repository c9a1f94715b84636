import { readdirSync, utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { checkedDatabase, scratchFolder } from '../../helpers/databases.js'

test("an export removes another container's temporary file only once it has gone silent", async () => {
  const folder = scratchFolder()
  const [live, silent] = ['a', 'b'].map((digit) => `.out.car.prollydb-${digit.repeat(40)}-${'0'.repeat(16)}`)
  for (const name of [live, silent]) writeFileSync(join(folder, name), '')
  utimesSync(join(folder, silent), 0, 0)
  await (await checkedDatabase()).export(join(folder, 'out.car'))
  expect(readdirSync(folder).sort()).toEqual([live, 'out.car'])
})
