import { ByteWriter } from '../../base/bytes.js'
import { hasLoneSurrogate, toUtf8 } from '../../base/text.js'
import { decode } from '../cbor/decode.js'
import type { Value } from '../value.js'
import { explainSyntax, invalidInput } from './explain.js'
import { JsonText } from './text.js'
import { JsonTranscoder } from './transcode.js'

/**
 * Reads JSON text as `ingest` does. Large integers stay exact, as BigInts, and `{"/": …}` is a link or bytes. The
 * fields of a map come back in their stored order, which may not be that of the text.
 * @throws `INVALID_INPUT` if the text is not one JSON value.
 * @example parseJson('{"id": 9007199254740993}') // => { id: 9007199254740993n }
 */
export function parseJson(text: string): Value {
  return decode(encodeJson(text))
}

/** The encoding of what {@link parseJson} gives. */
export function encodeJson(text: string): Uint8Array {
  if (hasLoneSurrogate(text)) throw invalidInput('the JSON holds a lone surrogate, which cannot be stored')
  const source = new JsonText()
  source.append(toUtf8(text))
  source.complete = true
  const out = new ByteWriter(512)
  const transcoder = new JsonTranscoder(source, out)
  transcoder.run(0)
  if (transcoder.fault) throw transcoder.fault.error
  transcoder.peek()
  if (transcoder.at < source.end) throw invalidInput(explainSyntax(source, transcoder.at, 'the end of the JSON'))
  return out.view()
}
