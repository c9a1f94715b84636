/** Server-sent events, read as the HTML standard says. `id` and `retry` are ignored: the caller reconnects by itself. */
import { LimitError } from '../base/errors.js'

export const EVENTS_TYPE = 'text/event-stream'

export interface ServerEvent {
  /** `message`, unless the event is named. */
  type: string
  data: string
}

/** Gives each event as soon as it is whole, and drops one that the stream ends in. `maxLength` bounds one event. */
export async function* readEvents(chunks: AsyncIterable<Uint8Array>, maxLength: number): AsyncGenerator<ServerEvent> {
  let [type, data] = ['', '']
  for await (const line of linesOf(chunks, maxLength)) {
    const [, field, value] = /^([^:]*):? ?(.*)$/s.exec(line)!
    if (field === 'event') type = value
    if (field === 'data') data = within(maxLength, `${data}${value}\n`)
    if (line !== '') continue
    if (data) yield { type: type || 'message', data: data.slice(0, -1) }
    type = data = ''
  }
}

async function* linesOf(chunks: AsyncIterable<Uint8Array>, maxLength: number): AsyncGenerator<string> {
  // It drops one leading byte order mark.
  const decoder = new TextDecoder()
  let unfinished = ''
  let isAfterCr = false
  for await (const chunk of chunks) {
    const text = decoder.decode(chunk, { stream: true })
    if (text === '') continue
    // A CR ends its line at once, so the LF of a CRLF may come with the next chunk.
    const lines = text.slice(isAfterCr && text[0] === '\n' ? 1 : 0).split(/\r\n?|\n/)
    isAfterCr = text.endsWith('\r')
    lines[0] = unfinished + lines[0]
    unfinished = lines.pop()!
    for (const line of lines) yield within(maxLength, line)
    within(maxLength, unfinished)
  }
}

function within(maxLength: number, text: string): string {
  if (text.length > maxLength) throw new LimitError(`an event is too long: the limit is ${maxLength} characters`)
  return text
}
