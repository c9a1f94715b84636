import { statSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { describe, expect, it } from 'vitest'
import { SimulatedFolder } from '../../../scripts/power-cuts/folder.js'
import { SimulatedProcess } from '../../../scripts/power-cuts/process.js'
import { system } from '../../../src/base/node/system.js'
import { seeded } from '../../helpers/seeded.js'

/** A process on a new disk, with one durable, empty file. `failing` holds the calls that are to fail. */
function start() {
  const disk = new SimulatedFolder()
  const failing = new Set()
  const process = new SimulatedProcess(disk, { before: (call) => (failing.has(call) ? 'EIO' : undefined) })
  const path = join(process.root, 'file')
  const file = system.open(path, 'create')
  system.syncFolder(process.root)
  const write = (letter, sector) => system.write(file, Buffer.alloc(512, letter), 0, 512, sector * 512)
  return { disk, failing, process, path, file, write }
}

/** The first letter of each sector, with a dot for zeros. */
function lettersOf(file) {
  const bytes = Buffer.alloc(file.size)
  file.read(bytes, 0)
  return String.fromCharCode(...bytes.filter((_, at) => at % 512 === 0)).replaceAll('\0', '.')
}

function outcomes(disk, describeDisk = (left) => lettersOf(left.entries.get('file'))) {
  const random = seeded(1)
  return [...new Set(random.times(2000, () => describeDisk(disk.afterCut(random))))].sort()
}

const namesIn = (folder) => [...folder.entries.keys()].sort().join()

describe('the simulated disk', () => {
  it('reads back what was written, as a plain buffer does', () => {
    const { file } = start()
    const random = seeded(2)
    const expected = Buffer.alloc(12_000)
    let size = 0
    for (let round = 0; round < 200; round++) {
      const [at, bytes] = [random.below(9000), Buffer.alloc(1 + random.below(2000), round)]
      system.write(file, bytes, 0, bytes.length, at)
      size = Math.max(size, at + bytes.copy(expected, at))
      const [from, target] = [random.below(size), Buffer.alloc(3000)]
      const count = system.read(file, target, 0, 3000, from)
      expect(target.subarray(0, count).equals(expected.subarray(from, Math.min(from + 3000, size)))).toBe(true)
    }
  })

  it('keeps any subset of unsynced sectors and any size, and all once synced', () => {
    const { disk, file, write } = start()
    write('a', 0)
    write('b', 1)
    expect(outcomes(disk)).toEqual(['', '.', '..', '.b', 'a', 'a.', 'ab'])
    system.sync(file)
    expect(outcomes(disk)).toEqual(['ab'])
    write('c', 0)
    write('d', 0)
    expect(outcomes(disk)).toEqual(['ab', 'cb', 'db'])
  })

  it('does not cover a write by a sync that had already begun', async () => {
    const { disk, file, write } = start()
    write('a', 0)
    const syncing = system.syncOffThread(file)
    write('b', 0)
    expect(outcomes(disk)).toContain('')
    await syncing
    expect(outcomes(disk)).toEqual(['a', 'b'])
  })

  it('leaves the pages of a failed sync readable, and unwritten until each is written again', () => {
    const { disk, failing, file, write } = start()
    write('a', 0)
    write('b', 8)
    failing.add('sync')
    expect(() => system.sync(file)).toThrow('EIO')
    failing.clear()
    system.sync(file)
    expect(lettersOf(disk.entries.get('file'))).toBe('a.......b')
    expect(outcomes(disk)).toEqual(['.........'])
    write('c', 1)
    system.sync(file)
    expect(outcomes(disk)).toEqual(['ac.......'])
  })

  it('keeps any subset of unsynced names, and never half a rename', () => {
    const { disk, path, process } = start()
    system.rename(path, `${path}2`)
    system.sync(system.open(join(process.root, 'new'), 'create'))
    expect(outcomes(disk, namesIn)).toEqual(['file', 'file,new', 'file2', 'file2,new'])
    system.syncFolder(process.root)
    system.remove(`${path}2`)
    expect(outcomes(disk, namesIn)).toEqual(['file2,new', 'new'])
  })

  it('may lose a synced folder until its parent is synced', () => {
    const { disk, process } = start()
    const outer = join(process.root, 'outer')
    expect(system.makeFolder(join(outer, 'inner'))).toBe(outer)
    system.syncFolder(outer)
    const inOuter = (left) => (left.entries.has('outer') ? namesIn(left.entries.get('outer')) : 'lost')
    expect(outcomes(disk, inOuter)).toEqual(['inner', 'lost'])
    system.syncFolder(process.root)
    expect(outcomes(disk, inOuter)).toEqual(['inner'])
  })

  it('keeps two names of a file as one file, with its inode', () => {
    const { disk, file, path, process, write } = start()
    system.link(path, `${path}2`)
    expect(() => system.link(path, `${path}2`)).toThrow('EEXIST')
    expect(outcomes(disk, namesIn)).toEqual(['file', 'file,file2'])
    system.syncFolder(process.root)
    write('a', 0)
    const { entries } = disk.afterCut(seeded(1))
    expect(entries.get('file2')).toBe(entries.get('file'))
    expect(entries.get('file').inode).toBe(system.statOpen(file).ino)
  })

  it('stops a killed process, tells others that it has ended, and leaves its writes unsynced', () => {
    const { disk, process, write } = start()
    const other = new SimulatedProcess(disk)
    const owner = process.run(() => system.owner())
    const liveness = () => other.run(() => system.livenessOf(owner))
    write('a', 0)
    expect(liveness()).toBe('running')
    process.kill()
    expect(liveness()).toBe('ended')
    expect(() => write('b', 0)).toThrow('EIO')
    expect(outcomes(disk)).toEqual(['', '.', 'a'])
    system.append(system.open(join(other.root, 'file'), 'append'), Buffer.from('c'))
    expect(lettersOf(disk.entries.get('file'))).toBe('ac')
  })

  it('leaves other paths to the real system', () => {
    const file = system.open(fileURLToPath(import.meta.url), 'read')
    expect(system.statOpen(file).size).toBe(statSync(new URL(import.meta.url)).size)
    system.close(file)
  })
})
