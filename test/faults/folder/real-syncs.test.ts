/** The simulated disk stands in for `system`, so these check that its syncs reach Node's, on the right file. */
import * as fs from 'node:fs'
import { open } from 'node:fs/promises'
import { join } from 'node:path'
import { setImmediate } from 'node:timers/promises'
import { afterEach, expect, onTestFinished, test, vi } from 'vitest'
import { NODE_FILES } from '../../../src/base/node/files.js'
import { system } from '../../../src/base/node/system.js'
import { scratchFolder } from '../../helpers/databases.js'

vi.mock('node:fs', async (original) => {
  const real = await original<typeof fs>()
  return {
    ...real,
    fdatasync: vi.fn(real.fdatasync),
    fdatasyncSync: vi.fn(real.fdatasyncSync),
    fsyncSync: vi.fn(real.fsyncSync),
  }
})
afterEach(() => void vi.resetAllMocks())

const failure = Object.assign(new Error('EIO'), { code: 'EIO' })

function openFile() {
  const descriptor = system.open(join(scratchFolder(), 'file'), 'create')
  onTestFinished(() => system.close(descriptor))
  return descriptor
}

test('sync flushes its file, and reports a failure', () => {
  const descriptor = openFile()
  system.sync(descriptor)
  expect(fs.fdatasyncSync).toHaveBeenCalledExactlyOnceWith(descriptor)
  vi.mocked(fs.fdatasyncSync).mockImplementationOnce(() => {
    throw failure
  })
  expect(() => system.sync(descriptor)).toThrow(failure)
})

test.each([null, failure])('syncOffThread ends only when the flush does, with %s', async (error) => {
  const descriptor = openFile()
  vi.mocked(fs.fdatasync).mockImplementationOnce(() => {})
  const outcome = system.syncOffThread(descriptor).then(
    () => null,
    (reason) => reason,
  )
  expect(await Promise.race([outcome, setImmediate('waiting')])).toBe('waiting')
  const [[flushed, finish]] = vi.mocked(fs.fdatasync).mock.calls
  finish(error)
  expect([flushed, await outcome]).toEqual([descriptor, error])
})

test.skipIf(process.platform === 'win32')('syncFolder flushes that folder, and reports a failure', () => {
  const folder = scratchFolder()
  let flushed: number | undefined
  vi.mocked(fs.fsyncSync).mockImplementationOnce((descriptor) => {
    flushed = fs.fstatSync(descriptor).ino
    throw failure
  })
  expect(() => system.syncFolder(folder)).toThrow(failure)
  expect(flushed).toBe(fs.statSync(folder).ino)
})

test.skipIf(process.platform === 'win32')(
  'a written file is flushed before it is named, and its folder after',
  async () => {
    const folder = scratchFolder()
    const path = join(folder, 'out')
    const any = await open(folder)
    await any.close()
    const steps: unknown[] = []
    const flush = vi.spyOn(Object.getPrototypeOf(any), 'datasync').mockImplementation(async function (
      this: typeof any,
    ) {
      steps.push(['file', (await this.stat()).size, fs.existsSync(path)])
    })
    onTestFinished(() => flush.mockRestore())
    vi.mocked(fs.fsyncSync).mockImplementationOnce(() => void steps.push(['folder', fs.existsSync(path)]))
    await NODE_FILES.write(path, ReadableStream.from([new Uint8Array(5)]))
    expect(steps).toEqual([
      ['file', 5, false],
      ['folder', true],
    ])
  },
)
