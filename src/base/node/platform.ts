import { AsyncLocalStorage } from 'node:async_hooks'
import { hash } from 'node:crypto'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setImmediate } from 'node:timers/promises'
import { compileFunction } from 'node:vm'
import { crc32 } from 'node:zlib'
import { type Platform, platform } from '../platform.js'
import { attempt, File, randomId } from './file.js'
import { NODE_FILES } from './files.js'
import { system } from './system.js'

/** Unlike `toString`, it takes any `Uint8Array`, so that no `Buffer` need be made. */
const { latin1Slice } = Buffer.prototype as { latin1Slice: (this: Uint8Array, start: number, end: number) => string }

const enclosing = new AsyncLocalStorage<object[]>()
let tracked = 0

const nodePlatform: Platform = {
  // Asking for a string is several times faster than asking for a Buffer.
  sha256: (bytes) => hash('sha256', bytes, 'binary'),
  crc32,
  sliceMs: 40,
  latin1: (bytes) => latin1Slice.call(bytes, 0, bytes.length),
  compile: (parameters, body) => compileFunction(body, parameters),
  // Loaded on first use, since few programs meet a value large enough to ask.
  heapBytes: () => process.getBuiltinModule('node:v8').getHeapStatistics().heap_size_limit,
  nextTurn: () => setImmediate(),
  files: NODE_FILES,
  createScratchFile() {
    const file = new File(join(tmpdir(), `prollydb-${randomId()}`), 'create', 0o600)
    // With no name, the file goes when the process does, however that happens.
    attempt(`write ${file.path}`, () => system.remove(file.path))
    return file
  },
  spillsToDisk: true,
  streamsUploads: true,
  hasAsyncContext: true,
  async runInside(token, work) {
    tracked++
    try {
      return await enclosing.run([...(enclosing.getStore() ?? []), token], work)
    } finally {
      // While it is enabled, every promise in the process is slower.
      if (--tracked === 0) enclosing.disable()
    }
  },
  isInside: (token) => enclosing.getStore()?.includes(token) ?? false,
  createGunzip: async () => (await import('./gunzip.js')).zlibGunzip(),
}

export function installNodePlatform(): void {
  Object.assign(platform, nodePlatform)
}
