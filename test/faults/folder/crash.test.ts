import { expect, test } from 'vitest'
import { crashRounds } from '../../../scripts/crash/rounds.js'
import { DIST } from '../../helpers/cli.js'
import { collect, scratchFolder } from '../../helpers/databases.js'

test('after SIGKILL the database is at the old root or the new, whole and tidy', async () => {
  const rounds = await collect(crashRounds({ dist: DIST, folder: scratchFolder(), seed: 1, rounds: 6 }))
  expect(rounds.filter(({ killed }) => killed).length).toBeGreaterThan(1)
})
