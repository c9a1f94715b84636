/** The values of `--lookup`. */
import type { Lookup, Lookups } from '../../node.js'
import { wrongUsage } from '../terminal/failure.js'
import { parseFields, readObject } from './values.js'

const SAMPLE = '{"comments":{"from":"comments","localField":"id","foreignField":"issueId","limit":3}}'

export async function readLookups(texts: readonly string[]): Promise<Lookups> {
  const lookups = new Map<string, unknown>()
  for (const text of texts) {
    const given = /^\s*[{@]/.test(text) ? Object.entries(await readObject(text, '--lookup', SAMPLE)) : [shortForm(text)]
    for (const [name, lookup] of given) {
      if (lookups.has(name)) throw wrongUsage(`--lookup gives the field "${name}" twice`)
      lookups.set(name, lookup)
    }
  }
  return Object.fromEntries(lookups) as Lookups
}

function shortForm(text: string): [string, Lookup] {
  const [, name, from, local, foreign] = /^([^=]+)=([^:]+):([^:]+)(?::([^:]+))?$/.exec(text) ?? []
  if (name === undefined)
    throw wrongUsage(
      `--lookup takes NAME=COLLECTION:FIELD or NAME=COLLECTION:FIELD:FOREIGN_FIELD, or JSON such as '${SAMPLE}'`,
    )
  return [name, { from, localField: parseFields(local), foreignField: foreign ? parseFields(foreign) : undefined }]
}
