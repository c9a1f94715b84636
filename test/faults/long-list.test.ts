import { execFile } from 'node:child_process'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { expect, test } from 'vitest'
import { scratchFolder } from '../helpers/databases.js'
import { LIBRARY } from './support.js'

test.each(['put', 'update', 'load', 'transaction', 'summary', 'text'])(
  'a million indexed values fit in a heap of 256 MB: %s',
  async (way) => {
    const program = [join(import.meta.dirname, 'long-list.js'), LIBRARY, way, join(scratchFolder(), 'db')]
    const { stdout } = await promisify(execFile)(process.execPath, ['--max-old-space-size=256', ...program])
    expect(JSON.parse(stdout)).toEqual([1, 0])
  },
)
