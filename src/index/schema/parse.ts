/** Schema text to the library's description of it. Only its parser is used: its validators are generated code. */
import { fromDSL } from '@ipld/schema/from-dsl.js'
import { messageOf, UsageError } from '../../base/errors.js'
import { MAX_DEPTH } from '../../base/limits.js'
import { hasLoneSurrogate, toUtf8 } from '../../base/text.js'

const MAX_SCHEMA_BYTES = 64 * 1024

/** A type's name, or a list, map or link type written in place. */
export type TypeUse = string | Definition

/** What the parser gives for a type: one of these fields, or a bare kind such as `{string: {}}`. */
export interface Definition {
  copy?: { fromType: string }
  list?: Container
  map?: Container
  bytes?: { representation?: object }
  struct?: Struct
  enum?: { members: string[]; representation: { string?: Record<string, string>; int?: Record<string, number> } }
  union?: Union
}

export interface Container {
  keyType?: string
  valueType?: TypeUse
  valueNullable?: boolean
  optional?: boolean
  representation?: object
}

export interface Struct {
  fields: Record<string, { type: TypeUse; optional?: boolean; nullable?: boolean }>
  representation: {
    map?: { fields?: Record<string, { rename?: string; implicit?: unknown }> }
    tuple?: { fieldOrder?: string[] }
  }
}

export interface Union {
  representation: {
    keyed?: Record<string, TypeUse>
    kinded?: Record<string, TypeUse>
    inline?: { discriminantKey: string; discriminantTable: Record<string, TypeUse> }
    envelope?: { discriminantKey: string; contentKey: string; discriminantTable: Record<string, TypeUse> }
  }
}

export interface Declaration {
  name: string
  line: number
  definition: Definition
}

export function invalidSchema(cause: string, line?: number): UsageError {
  return new UsageError('INVALID_SCHEMA', `the schema is invalid${line ? ` at line ${line}` : ''}: ${cause}`)
}

/** The types that `text` declares, in order; at least one. */
export function parseSchema(text: string): Declaration[] {
  if (typeof text !== 'string' || hasLoneSurrogate(text)) throw invalidSchema('it must be well-formed text')
  if (text.length > MAX_SCHEMA_BYTES || toUtf8(text).length > MAX_SCHEMA_BYTES) {
    throw invalidSchema('it is larger than the limit of 64 KiB')
  }
  const { compact, sourceLines, declaredAt } = condense(text.replace(/\r\n?/g, '\n'))
  let types: Record<string, unknown> | undefined
  try {
    if (compact !== '') types = fromDSL(compact).types
  } catch (error) {
    const { location } = error as { location?: { start: { line: number } } }
    const cause = messageOf(error).replace(/^Error parsing schema @ \S+ \S+ Expected/, 'expected')
    throw invalidSchema(cause.replace(/\.$/, ''), location && sourceLines[location.start.line - 1])
  }
  if (!types) throw invalidSchema('it declares no type')
  return Object.entries(types).map(([name, definition]) => ({
    name,
    line: declaredAt.get(name) ?? 1,
    definition: definition as Definition,
  }))
}

interface Condensed {
  compact: string
  /** For each line of `compact`, its line in the source. */
  sourceLines: number[]
  declaredAt: Map<string, number>
}

const TOKEN = /(?<gap>(?:\s|#[^\n]*)+)|"[^"]*"|\w+|[^]/g

/**
 * Shrinks each run of space and comments to one character, since the parser takes quadratic time over them. It also
 * refuses what the parser would overflow the stack on, or drop in silence.
 */
function condense(text: string): Condensed {
  const result: Condensed = { compact: '', sourceLines: [1], declaredAt: new Map() }
  let line = 1
  let depth = 0
  let previous = ''
  for (const { 0: token, groups, index } of text.matchAll(TOKEN)) {
    const breaks = token.split('\n').length - 1
    if (groups?.gap) {
      line += breaks
      if (index + token.length === text.length) break
      if (index === 0) result.sourceLines[0] = line
      else result.compact += breaks > 0 ? '\n' : ' '
      if (index > 0 && breaks > 0) result.sourceLines.push(line)
      continue
    }
    if (token === '[' || token === '{') depth++
    if (token === ']' || token === '}') depth--
    if (depth > MAX_DEPTH) throw invalidSchema(`it is nested deeper than the limit of ${MAX_DEPTH} levels`, line)
    if (token === '"__proto__"') throw invalidSchema('the name "__proto__" is not supported', line)
    if (depth === 0 && previous === 'type') {
      if (result.declaredAt.has(token)) throw invalidSchema(`type ${token} is declared twice`, line)
      result.declaredAt.set(token, line)
    }
    for (let i = 0; i < breaks; i++) result.sourceLines.push(++line)
    result.compact += previous = token
  }
  return result
}
