import { describe, expect, it } from 'vitest'
import { corrupt, ioError, placed } from '../../src/base/errors.js'
import { Meter } from '../../src/base/limits.js'
import { checkOptions } from '../../src/base/options.js'
import { nearest } from '../../src/base/suggest.js'

describe('errors', () => {
  it('keep the first place that they are given', () => {
    const error = placed(placed(corrupt('bad'), { file: 'a.json', line: 3 }), { line: 9 })
    expect(error).toMatchObject({ file: 'a.json', line: 3, message: 'a.json, line 3: bad' })
  })

  it('of our own are not wrapped again', () => {
    const error = corrupt('bad')
    expect(ioError('read', error)).toBe(error)
  })

  it('suggest a near name, and only a near one', () => {
    expect(['NAME', 'telepone', 'zebra'].map((word) => nearest(word, ['name', 'telephone']))).toEqual([
      'name',
      'telephone',
      undefined,
    ])
    expect(() => checkOptions('find', { limt: 1 }, ['limit', 'sort'])).toThrow('did you mean "limit"?')
    expect(() => checkOptions('find', [], [])).toThrow('must be an object')
  })

  it('name the budget that was spent', () => {
    const meter = new Meter({ bytes: 10 }, { blocks: 5, bytes: 100 })
    meter.charge(10)
    expect(() => meter.charge(1)).toThrow('raise { budget.bytes }')
    expect(() => new Meter({ blocks: 0 }, { blocks: 5, bytes: 100 }).charge(1)).toThrow('raise { budget.blocks }')
    expect(() => new Meter({ blocks: NaN }, { blocks: 5, bytes: 100 })).toThrow('must be numbers')
  })
})
