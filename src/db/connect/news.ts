/** The answer to an exchange, taken apart and checked. */
import { NO_BYTES } from '../../base/bytes.js'
import { corrupt } from '../../base/errors.js'
import { validateDocument } from '../../codec/cbor/decode.js'
import { asLink } from '../../codec/value.js'
import { documentName } from '../../engine/capture/changes.js'
import type { Message } from './client.js'
import { keyOfId } from './lists.js'
import { type ExchangeAnswer, type PageRange, textIn, type WriteOutcome } from './protocol.js'
import type { Entry } from './records.js'
import { isCount } from './sent-writes.js'

/** A document as the server has it for this device. */
export interface Version {
  collection: string
  id: Uint8Array
  document: Uint8Array | undefined
}

export interface News {
  answer: ExchangeAnswer
  /** By the name of the document. */
  changes: Map<string, Version>
  /** The documents of each range. */
  pages: Uint8Array[][]
}

export function readNews({ header: answer, frames }: Message<ExchangeAnswer>, sent: Entry[]): News {
  const { outcomes } = answer
  if (!isSound(answer) || outcomes.length > sent.length) throw corrupt('its header is not that of an exchange')
  for (const [, , id] of answer.wanted) keyOfId(id)
  const own = new Map<string, Uint8Array | undefined>()
  for (const { changes } of sent.slice(0, outcomes.length))
    for (const change of changes) own.set(documentName(change), change.after)

  const changes = new Map<string, Version>()
  for (let i = 0; i < answer.changes; i++) {
    const version = { collection: textIn(frames.next()), id: frames.next(), document: frames.optional() }
    const name = documentName(version)
    keyOfId(version.id)
    if (version.document?.length === 0) version.document = own.get(name) ?? version.document
    if (version.document) validateDocument(version.document)
    changes.set(name, version)
  }
  const pages = answer.ranges.map(({ count }) => {
    const documents: Uint8Array[] = []
    while (documents.length < count) validateDocument(documents[documents.push(frames.next()) - 1])
    return documents
  })
  if (!frames.isDone) throw corrupt('it goes on past its end')
  return { answer, changes, pages }
}

function isSound(answer: ExchangeAnswer): boolean {
  const { position, time, changes, outcomes, wanted, ranges, definitions = [] } = answer
  const isBytes = (value: unknown): boolean => value instanceof Uint8Array
  const isOutcome = (one: WriteOutcome, at: number): boolean =>
    one === null || ('isConflict' in one ? at === outcomes.length - 1 : typeof one.reason === 'string')
  const isRange = ({ collection, count, after = NO_BYTES, through = NO_BYTES }: PageRange): boolean =>
    typeof collection === 'string' && isCount(count) && [after, through].every(isBytes)
  return (
    isBytes(position) &&
    [time, changes].every(isCount) &&
    [answer.startsLoad, answer.isLoading, answer.hasGoneBack, answer.isAhead, answer.hasSibling].every(
      (flag = false) => typeof flag === 'boolean',
    ) &&
    outcomes.every(isOutcome) &&
    ranges.every(isRange) &&
    wanted.every(([link, name, id]) => asLink(link) && typeof name === 'string' && isBytes(id)) &&
    definitions.every(([name, stored]) => typeof name === 'string' && stored.length % 2 === 1 && stored.every(isBytes))
  )
}
