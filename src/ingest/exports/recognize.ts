/** Notices that JSON which is being loaded as it stands came from another database. */
import { toBinaryString } from '../../base/text.js'
import { BYTES, headLength, MAP, payloadOf, readArgument, STRING, TRUE } from '../../codec/cbor/item.js'
import { MISSING, parsePath } from '../../codec/path/field-path.js'

const DOLLAR = 0x24
const MAP_OF_ONE = (MAP << 5) | 1
const MAP_OF_TWO = (MAP << 5) | 2
const DELETED = parsePath('$$deleted')
const ID = parsePath('_id')
/** The ids that NeDB makes: 16 random letters and digits. */
const NEDB_ID = /^(?=.*[a-z])(?=.*[G-Z])[a-zA-Z\d]{16}$/
const MONGO = /^\$(oid|date|number(Int|Long|Double|Decimal)|binary|uuid|timestamp|regularExpression)$/
const NEDB = /^\$\$(date|indexCreated|indexRemoved)$/
const LONGEST_NAME = '$regularExpression'.length

/** Of the records of a file, all of the first so many are searched, and after them one in so many. */
const SAMPLE = 256

export const EXPORT_ADVICE = {
  mongo:
    'looks like a MongoDB export, whose ids, dates and numbers load as maps such as {"$date": …}; ' +
    'for plain values, load it with { format: "mongo" }',
  nedb:
    'looks like a NeDB file, whose deletions and old versions load as documents; ' +
    'to replay it, load it with { format: "nedb" }',
}

/** The database that wrote the record at this position in its file, if it shows. Most records cost a few comparisons. */
export function recognizeExport(record: Uint8Array, position: number): keyof typeof EXPORT_ADVICE | undefined {
  // A NeDB file may show itself by one short line, anywhere.
  if (record[0] === MAP_OF_TWO && record[record.length - 1] === TRUE && DELETED.locate(record, 0) !== MISSING) {
    return 'nedb'
  }
  if (position === 0 && hasNedbId(record)) return 'nedb'
  const mayBeIndex = record[0] === MAP_OF_ONE && record[2] === DOLLAR
  if (!mayBeIndex && position >= SAMPLE && position % SAMPLE !== 0) return undefined
  for (let at = 0; at < record.length;) {
    const first = record[at]
    const major = first >> 5
    at += headLength(first) + (major === STRING || major === BYTES ? readArgument(record, at) : 0)
    if ((first !== MAP_OF_ONE && first !== MAP_OF_TWO) || record[at + 1] !== DOLLAR) continue
    const name = toBinaryString(payloadOf(record, at).subarray(0, LONGEST_NAME + 1))
    if (NEDB.test(name)) return 'nedb'
    if (MONGO.test(name)) return 'mongo'
  }
  return undefined
}

function hasNedbId(record: Uint8Array): boolean {
  const at = ID.locate(record, 0)
  return at !== MISSING && record[at] === ((STRING << 5) | 16) && NEDB_ID.test(toBinaryString(payloadOf(record, at)))
}
