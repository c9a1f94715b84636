import 'fake-indexeddb/auto'
import { randomUUID } from 'node:crypto'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { MemoryBlockstore } from 'blockstore-core'
import { onTestFinished } from 'vitest'
import { BlockstoreStore } from '../../src/store/blockstore.js'
import { IndexedDbStore } from '../../src/store/browser/store.js'
import { MemoryStore } from '../../src/store/memory.js'
import { FolderStore } from '../../src/store/folder/store.js'
import { installNodePlatform } from '../../src/base/node/platform.js'
import { open as openInBrowser } from '../../src/main.js'
import { open } from '../../src/node.js'
import { scratchFolder } from '../helpers/databases.js'
import { behaviourSuite } from './behaviour.js'
import { storeSuite } from './suite.js'

installNodePlatform()

storeSuite('memory', { create: () => () => new MemoryStore(), shared: false, sweeps: true })

storeSuite('blockstore', {
  create: () => () => new BlockstoreStore(new MemoryBlockstore()),
  shared: false,
  sweeps: false,
})

storeSuite('IndexedDB', {
  create() {
    const name = randomUUID()
    return (options) => IndexedDbStore.open(name, options)
  },
  shared: true,
  sweeps: true,
})

storeSuite('disk', {
  create() {
    const folder = mkdtempSync(join(tmpdir(), 'prollydb-'))
    onTestFinished(() => rmSync(folder, { recursive: true }))
    return (options) => FolderStore.open(join(folder, 'db'), options)
  },
  shared: true,
  sweeps: true,
})

behaviourSuite('memory', () => open())
behaviourSuite('a folder', () => open(join(scratchFolder(), 'db')))
behaviourSuite('a blockstore', () => open({ blockstore: new MemoryBlockstore() }))
behaviourSuite('IndexedDB', () => openInBrowser(randomUUID()))
