import { Readable } from 'node:stream'
import { describe, expect, it } from 'vitest'
import { chunksOf } from '../../src/base/chunks.js'
import { type ByteSource } from '../../src/base/source.js'
import { type Progress, Task } from '../../src/base/task.js'

async function textOf(source: ByteSource, task = new Task()): Promise<string> {
  const parts: Buffer[] = []
  for await (const chunk of chunksOf(source, task, 'in.json')) parts.push(Buffer.from(chunk))
  return Buffer.concat(parts).toString()
}

describe('chunksOf', () => {
  const bytes = Buffer.from('a😀')
  const web = (): ReadableStream<Uint8Array> => new Blob([bytes]).stream()

  it.each<[string, () => ByteSource]>([
    ['bytes', () => bytes],
    ['text cut inside a surrogate pair', () => ['a\ud83d', '\ude00']],
    ['a Node stream', () => Readable.from([bytes])],
    ['a web stream', web],
    ['a web stream that is not iterable', () => ({ getReader: () => web().getReader() }) as ReadableStream<Uint8Array>],
  ])('reads %s', async (_, source) => {
    expect(await textOf(source())).toBe('a😀')
  })

  it('refuses lone surrogates and chunks of other types', async () => {
    await expect(textOf(['a\ud83d'])).rejects.toThrow('lone surrogate')
    await expect(textOf(Readable.from([{}]))).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' })
  })

  it('wraps the failure of a source', async () => {
    const cause = new Error('gone')
    const failing = new Readable({ read: () => void failing.destroy(cause) })
    await expect(textOf(failing)).rejects.toMatchObject({ code: 'IO', message: 'cannot read in.json: gone', cause })
  })

  it('does not wait for a stalled source once aborted', async () => {
    const controller = new AbortController()
    const stalled = new Readable({ read: () => controller.abort() })
    await expect(textOf(stalled, new Task({ signal: controller.signal }))).rejects.toMatchObject({ code: 'ABORTED' })
  })
})

describe('Task', () => {
  it('reports progress when it pauses, and then notices an abort', async () => {
    const controller = new AbortController()
    const reports: Progress[] = []
    const task = new Task({ signal: controller.signal, onProgress: (progress) => reports.push(progress) })
    task.begin('reading', 'bytes', 10)
    task.step(4)
    await task.pause()
    expect(reports).toEqual([{ phase: 'reading', unit: 'bytes', done: 4, total: 10 }])
    controller.abort('enough')
    await expect(task.pause()).rejects.toMatchObject({ code: 'ABORTED', cause: 'enough' })
    expect(() => new Task({ signal: controller.signal })).toThrow('aborted')
  })
})
