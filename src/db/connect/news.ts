/** The answer to an exchange, taken apart and checked. */
import { corrupt } from '../../base/errors.js'
import { validateDocument } from '../../codec/cbor/decode.js'
import { asLink } from '../../codec/value.js'
import { documentName } from '../../engine/capture/changes.js'
import type { Message } from './client.js'
import { keyOfId } from './lists.js'
import { type ExchangeAnswer, textIn } from './protocol.js'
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
  const { position, outcomes, wanted, time, definitions = [] } = answer
  const isSound =
    position instanceof Uint8Array &&
    isCount(time) &&
    outcomes.length <= sent.length &&
    outcomes.every(
      (one, i) => one === null || ('reason' in one ? typeof one.reason === 'string' : i === outcomes.length - 1),
    ) &&
    wanted.every(([link, name, id]) => asLink(link) && typeof name === 'string' && id instanceof Uint8Array) &&
    definitions.every(
      ([name, stored]) => typeof name === 'string' && stored.every((part) => part instanceof Uint8Array),
    )
  if (!isSound) throw corrupt('its header is not that of an exchange')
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
