import { join } from 'node:path'
import { test } from 'vitest'
import { scratchFolder } from '../helpers/databases.js'
import { agreesWithFreshQueries } from '../engine/live/simulation.js'

test.each([2, 3, 4, 5, 6, 7, 8, 9])('live answers equal fresh ones (seed %i)', (seed) =>
  agreesWithFreshQueries(seed, seed % 2 ? join(scratchFolder(), 'db') : undefined, 150),
)
