import { expect, test } from 'vitest'
import { readEvents } from '../../src/http/events.js'

async function eventsIn(text: string, size: number, limit = 100) {
  async function* chunks() {
    for (let bytes = Buffer.from(text); bytes.length > 0; bytes = bytes.subarray(size)) yield bytes.subarray(0, size)
  }
  const events = []
  for await (const { type, data } of readEvents(chunks(), limit)) events.push(`${type}=${data}`)
  return events
}

test.each([
  ['data: YHOO\ndata: +2\ndata: 10\n\n', ['message=YHOO\n+2\n10']],
  [
    ': test\n\ndata: first\nid: 1\n\ndata:second\nid\n\ndata:  third\n\n',
    ['message=first', 'message=second', 'message= third'],
  ],
  ['data\n\ndata\ndata\n\ndata:', ['message=', 'message=\n']],
  ['event: add\ndata: a:b\n\ndata: é\u2028\n\n', ['add=a:b', 'message=é\u2028']],
  ['event: ping\n\ndata: 1\n\ndata: cut\n', ['message=1']],
  ['\ufeffdata: 1\n\n\ufeffdata: 2\n\nData: 3\n\ndata : 4\n\n', ['message=1']],
])('%j reads the same with any line end, however it is divided', async (text, events) => {
  for (const end of ['\n', '\r', '\r\n'])
    for (const size of [1, 2, 3, 1000]) expect(await eventsIn(text.replaceAll('\n', end), size)).toEqual(events)
})

test.each(['data: '.padEnd(200, 'x'), 'data: x\n'.repeat(60)])('an event that never ends is refused', async (text) => {
  await expect(eventsIn(text, 7)).rejects.toMatchObject({ code: 'LIMIT_EXCEEDED' })
})
