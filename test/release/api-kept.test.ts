/** ./released has the snapshot of each release, which is never written again. A new release adds its own. */
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { apiLosses } from './api-losses.js'

const read = (...path) => readFileSync(join(import.meta.dirname, ...path), 'utf8')
const current = read('api.snapshot.txt')

test.each(readdirSync(join(import.meta.dirname, 'released')))('the API has all that %s had', (name) => {
  expect(apiLosses(read('released', name), current)).toEqual([])
})

test('each kind of loss is found', () => {
  const released = read('released', 'api-format-2.txt')
  const changes = [
    [' verifyRecord\n', '\n', 'node does not export verifyRecord'],
    ['    dropSchema(): Promise<boolean>;\n', '', 'Collection.dropSchema is gone'],
    ['    attachmentGrace?: number;\n', '', 'GcOptions.attachmentGrace is gone'],
    ['keepCommits?: number', 'keepCommits: number', 'Database.gc(options).keepCommits is required'],
    ['commit(message?: string)', 'commit(message: string)', 'Database.commit() needs more arguments'],
    [
      'putMany(docs: Iterable<T> | AsyncIterable<T>, options?: TaskOptions)',
      'putMany(docs: Iterable<T>)',
      'Collection.putMany(options) is gone',
    ],
    ['at(revision: CID | string)', 'at(revision: CID)', 'Database.at(revision) lacks string'],
    ['listIndexes(): Promise<IndexInfo[]>', 'listIndexes(): Promise<{}[]>', 'Collection.listIndexes().fields is gone'],
    [" | 'converge'", '', 'ConflictPolicy lacks "converge"'],
  ]
  const changed = changes.reduce((text, [before, after]) => text.replace(before, after), released)
  expect(apiLosses(released, changed)).toEqual(expect.arrayContaining(changes.map(([, , loss]) => loss)))
})
