import { test } from 'vitest'
import { open } from '../../../src/main.js'
import { runModel } from '../../engine/local/model.js'
import { TINY, useThresholds } from '../../engine/overlay/support.js'
import { scratchName } from '../../store/browser/support.js'

/** Set MODEL_SEEDS for a longer run. */
const SEEDS = Array.from({ length: Number(process.env.MODEL_SEEDS ?? 4) }, (_, i) => i + 1)

test.each(SEEDS)('records in IndexedDB follow the model (seed %i)', (seed) => {
  useThresholds({ ...TINY, journalRecords: 12, ...(seed % 4 > 1 && { garbageBytes: -Infinity }) })
  const name = scratchName()
  return runModel(seed, 120, { reopen: (options) => open(name, options), backsUp: false })
})
