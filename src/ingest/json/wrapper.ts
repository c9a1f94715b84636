/** Finds the list of records inside a wrapper such as `{"statuses": [...]}`, in flat memory. */
import { ByteWriter } from '../../base/bytes.js'
import { MAX_DEPTH, nestedTooDeeply } from '../../base/limits.js'
import { didYouMean } from '../../base/suggest.js'
import { fromUtf8 } from '../../base/text.js'
import { payloadOf } from '../../codec/cbor/item.js'
import { A_NAME, invalidInput } from '../../codec/json/explain.js'
import { CLOSE_LIST, CLOSE_MAP, COLON, COMMA, OPEN_LIST, OPEN_MAP, QUOTE } from '../../codec/json/text.js'
import { JsonTranscoder } from '../../codec/json/transcode.js'
import { formatPath } from '../../codec/value.js'
import { nextTopLevel, type RecordReader } from './records.js'
import { PATH_OPTION } from './stray.js'
import { END, type Reading, type TextWindow } from './window.js'

const NAMES_KEPT = 100
const NAMES_SHOWN = 10
const LONGEST_NAME_KEPT = 100

/** What lies beside the path must be well-formed, but need not be storable. A fault there is never skipped. */
export class WrapperReader {
  readonly #input: TextWindow
  readonly #records: RecordReader
  readonly #path: readonly string[]
  readonly #scratch = new ByteWriter()
  readonly #transcoder: JsonTranscoder

  constructor(input: TextWindow, records: RecordReader, path: readonly string[]) {
    this.#input = input
    this.#records = records
    this.#path = path
    this.#transcoder = new JsonTranscoder(input.text, this.#scratch)
  }

  /** Reads the whole input: one wrapper, or several, as the pages of an API are. */
  *sequence(): Reading {
    yield* nextTopLevel(this.#input)
    do yield* this.#follow(0)
    while ((yield* nextTopLevel(this.#input)) !== END)
  }

  /** Reads the value here, which is at the first `depth` steps of the path. */
  *#follow(depth: number): Reading {
    const input = this.#input
    const path = this.#path
    const byte = yield* input.peek()
    const { line } = input
    const here = depth === 0 ? 'the top-level value' : `"${formatPath(path.slice(0, depth))}"`
    const failure = (reason: string): Error =>
      input.place(invalidInput(`${PATH_OPTION} names "${formatPath(path)}", but ${reason}`), line)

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
    if (!found) throw failure(`${here} has no ${JSON.stringify(path[depth])}${suggestion(path[depth], others)}`)
  }

  *#skip(depth: number): Reading {
    const byte = yield* this.#input.peek()
    if (byte === OPEN_MAP || byte === OPEN_LIST) yield* this.#container(depth, () => this.#skip(depth + 1))
    else yield* this.#scalar()
  }

  /** Walks the map or list here. `member` reads each value, given its name or its position. */
  *#container(depth: number, member: (name: string) => Reading): Reading {
    const input = this.#input
    if (depth >= MAX_DEPTH) throw input.place(nestedTooDeeply())
    const closer = (yield* input.peek()) === OPEN_MAP ? CLOSE_MAP : CLOSE_LIST
    input.advance()
    if ((yield* input.peek()) === closer) return input.advance()
    for (let position = 0; ; position++) {
      yield* member(closer === CLOSE_MAP ? yield* this.#name() : String(position))
      const byte = yield* input.peek()
      if (byte === closer) return input.advance()
      if (byte !== COMMA) throw yield* input.unexpected(`"," or "${String.fromCharCode(closer)}"`)
      input.advance()
      if ((yield* input.peek()) === closer) throw yield* input.unexpected('a value', COMMA)
    }
  }

  /** Moves past a field name and its colon. A name that cannot be stored comes back as U+FFFD. */
  *#name(): Reading<string> {
    const input = this.#input
    if ((yield* input.peek()) !== QUOTE) throw yield* input.unexpected(A_NAME)
    yield* this.#scalar()
    const name = this.#scratch.length > 0 ? fromUtf8(payloadOf(this.#scratch.bytes, 0)) : undefined
    if ((yield* input.peek()) !== COLON) throw yield* input.unexpected('":"')
    input.advance()
    return name ?? '\ufffd'
  }

  *#scalar(): Reading {
    const input = this.#input
    this.#scratch.length = 0
    const outcome = yield* input.transcode(this.#transcoder)
    const error = outcome === 'broken' && input.faultOf(this.#transcoder)
    if (error) throw error
    input.pass(this.#transcoder)
  }
}

function suggestion(wanted: string, names: string[]): string {
  if (names.length === 0) return ''
  const shown = names.slice(0, NAMES_SHOWN).map((name) => JSON.stringify(name))
  return didYouMean(wanted, names) || `; it has ${shown.join(', ')}${names.length > NAMES_SHOWN ? ' and more' : ''}`
}
