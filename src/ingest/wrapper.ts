/** Finds the list of records inside a wrapper such as `{"statuses": [...]}`, in flat memory. */
import { ByteWriter } from '../base/bytes.js'
import { MAX_DEPTH, nestedTooDeeply } from '../base/limits.js'
import { didYouMean } from '../base/suggest.js'
import { fromUtf8 } from '../base/text.js'
import { contentsOf } from '../codec/cbor.js'
import { A_NAME, invalidInput } from '../codec/json-explain.js'
import { CLOSE_LIST, CLOSE_MAP, COLON, COMMA, OPEN_LIST, OPEN_MAP, QUOTE } from '../codec/json-text.js'
import { JsonTranscoder } from '../codec/json-transcode.js'
import { formatPath } from '../codec/path.js'
import { type Cursor, END, type Reading } from './cursor.js'
import { nextTopLevel, type RecordReader } from './records.js'
import { PATH_OPTION } from './stray.js'

const NAMES_KEPT = 100
const NAMES_SHOWN = 10
const LONGEST_NAME_KEPT = 100

/** What lies beside the path must be well-formed, but need not be storable. A fault there is never skipped. */
export class WrapperReader {
  readonly #cursor: Cursor
  readonly #records: RecordReader
  readonly #path: readonly string[]
  readonly #scratch = new ByteWriter()
  readonly #transcoder: JsonTranscoder

  constructor(cursor: Cursor, records: RecordReader, path: readonly string[]) {
    this.#cursor = cursor
    this.#records = records
    this.#path = path
    this.#transcoder = new JsonTranscoder(cursor.text, this.#scratch)
  }

  /** Reads the whole input: one wrapper, or several, as the pages of an API are. */
  *sequence(): Reading {
    yield* nextTopLevel(this.#cursor)
    do yield* this.#follow(0)
    while ((yield* nextTopLevel(this.#cursor)) !== END)
  }

  /** Reads the value here, which is at the first `depth` steps of the path. */
  *#follow(depth: number): Reading {
    const cursor = this.#cursor
    const path = this.#path
    const byte = yield* cursor.peek()
    const { line } = cursor
    const here = depth === 0 ? 'the top-level value' : `"${formatPath(path.slice(0, depth))}"`
    const failure = (reason: string): Error =>
      cursor.place(invalidInput(`${PATH_OPTION} names "${formatPath(path)}", but ${reason}`), line)

    if (depth === path.length && byte === OPEN_LIST) return yield* this.#records.list()
    if (byte === END && depth === 0) throw failure('the input is empty')
    if (depth === path.length || (byte !== OPEN_MAP && byte !== OPEN_LIST)) {
      if (byte !== OPEN_MAP) yield* this.#scalar()
      throw failure(`${here} is not ${depth === path.length ? 'a list' : 'an object'}`)
    }
    if (byte === OPEN_LIST && !/^\d+$/.test(path[depth])) throw failure(`${here} is a list, not an object`)

    const others: string[] = []
    let found = false
    yield* this.#container(depth, (name) => {
      if (name !== path[depth]) {
        if (others.length < NAMES_KEPT && name.length <= LONGEST_NAME_KEPT) others.push(name)
        return this.#skip(depth + 1)
      }
      if (found) throw failure(`the key "${name}" is repeated`)
      found = true
      return this.#follow(depth + 1)
    })
    if (!found) throw failure(`${here} has no ${JSON.stringify(path[depth])}${offer(path[depth], others)}`)
  }

  *#skip(depth: number): Reading {
    const byte = yield* this.#cursor.peek()
    if (byte === OPEN_MAP || byte === OPEN_LIST) yield* this.#container(depth, () => this.#skip(depth + 1))
    else yield* this.#scalar()
  }

  /** Walks the map or list here. `member` reads each value, given its name or its position. */
  *#container(depth: number, member: (name: string) => Reading): Reading {
    const cursor = this.#cursor
    if (depth >= MAX_DEPTH) throw cursor.place(nestedTooDeeply())
    const closer = (yield* cursor.peek()) === OPEN_MAP ? CLOSE_MAP : CLOSE_LIST
    cursor.advance()
    if ((yield* cursor.peek()) === closer) return cursor.advance()
    for (let position = 0; ; position++) {
      yield* member(closer === CLOSE_MAP ? yield* this.#name() : String(position))
      const byte = yield* cursor.peek()
      if (byte === closer) return cursor.advance()
      if (byte !== COMMA) throw yield* cursor.unexpected(`"," or "${String.fromCharCode(closer)}"`)
      cursor.advance()
      if ((yield* cursor.peek()) === closer) throw yield* cursor.unexpected('a value', COMMA)
    }
  }

  /** Moves past a field name and its colon. A name that cannot be stored comes back as U+FFFD. */
  *#name(): Reading<string> {
    const cursor = this.#cursor
    if ((yield* cursor.peek()) !== QUOTE) throw yield* cursor.unexpected(A_NAME)
    yield* this.#scalar()
    const name = this.#scratch.length > 0 ? fromUtf8(contentsOf(this.#scratch.bytes, 0)) : undefined
    if ((yield* cursor.peek()) !== COLON) throw yield* cursor.unexpected('":"')
    cursor.advance()
    return name ?? '\ufffd'
  }

  *#scalar(): Reading {
    const cursor = this.#cursor
    this.#scratch.length = 0
    const outcome = yield* cursor.transcode(this.#transcoder)
    const error = outcome === 'broken' && cursor.faultOf(this.#transcoder)
    if (error) throw error
    cursor.pass(this.#transcoder)
  }
}

function offer(wanted: string, names: string[]): string {
  if (names.length === 0) return ''
  const shown = names.slice(0, NAMES_SHOWN).map((name) => JSON.stringify(name))
  return didYouMean(wanted, names) || `; it has ${shown.join(', ')}${names.length > NAMES_SHOWN ? ' and more' : ''}`
}
