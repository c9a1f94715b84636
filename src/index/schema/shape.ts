/** What a schema asks of stored values, and the check of a value against it. */
import { concerning, DocumentError } from '../../base/errors.js'
import { didYouMean } from '../../base/suggest.js'
import { clipped } from '../../base/text.js'
import { type Doc, formatPath, getField, isMap, type Value } from '../../codec/value.js'

/** The kinds of the data model, as a schema spells them and as a message does. */
export const KINDS = {
  null: 'null',
  bool: 'a boolean',
  int: 'an integer',
  float: 'a float',
  string: 'a string',
  bytes: 'bytes',
  list: 'a list',
  map: 'a map',
  link: 'a link',
}

export type Kind = keyof typeof KINDS

/** A named type is filled in after its uses are made, so that types can refer to each other in any order. */
export interface Type {
  shape: Shape
}

export interface Slot {
  type: Type
  nullable?: boolean
}

interface StructShape {
  form: 'struct'
  kind: 'map'
  fields: Map<string, Slot & { required: boolean }>
  required: string[]
}

/** `kind` is the one kind that matching values have, where there is one. */
export type Shape =
  | { form: 'plain'; kind?: Kind }
  | { form: 'enum'; kind: 'string' | 'int'; values: Set<Value> }
  | { form: 'list'; kind: 'list'; item: Slot }
  | { form: 'tuple'; kind: 'list'; items: Slot[] }
  | { form: 'map'; kind: 'map'; key: Slot; item: Slot }
  | StructShape
  | { form: 'kinded'; kind?: undefined; members: Map<string, Slot> }
  | { form: 'keyed'; kind: 'map'; members: Map<string, Slot> }
  | { form: 'inline'; kind: 'map'; members: Map<string, Slot>; tag: string }
  | { form: 'envelope'; kind: 'map'; members: Map<string, Slot>; tag: string; content: string }

/** Thrown from inside a value. Each container adds its step to the path, so a value that matches builds no path. */
class Mismatch extends Error {
  readonly path: string[]

  constructor(problem: string, ...path: string[]) {
    super(problem)
    this.path = path
  }
}

/** A value picks a union's member outright and nothing is tried twice, so the time is linear in the document. */
export function checkShape(shape: Shape, document: Doc): void {
  try {
    check(shape, document)
  } catch (error) {
    if (!(error instanceof Mismatch)) throw error
    const fields = error.path.length > 0 ? [formatPath(error.path)] : []
    const place = fields.length > 0 ? `field "${clipped(fields[0])}"` : 'the document'
    throw concerning(new DocumentError('SCHEMA_VIOLATION', `${place} ${error.message}`), { fields })
  }
}

function check(shape: Shape, value: Value): void {
  const kind = kindOf(value)
  if (shape.kind && shape.kind !== kind && !(shape.kind === 'float' && kind === 'int')) {
    throw wrongKind([shape.kind], kind)
  }
  switch (shape.form) {
    case 'plain':
      return
    case 'enum':
      if (!shape.values.has(value)) throw notOneOf(shape.values, value)
      return
    case 'list':
      return (value as Value[]).forEach((item, i) => checkAt(i, shape.item, item))
    case 'tuple':
      return checkTuple(shape.items, value as Value[])
    case 'map':
      for (const [name, item] of Object.entries(value as Doc)) {
        const { shape: key } = shape.key.type
        if (key.form === 'enum' && !key.values.has(name)) throw unknownField(name, key.values as Set<string>)
        checkAt(name, shape.item, item)
      }
      return
    case 'struct':
      return checkStruct(shape, value as Doc)
    case 'kinded': {
      const member = shape.members.get(kind) ?? (kind === 'int' ? shape.members.get('float') : undefined)
      if (!member) throw wrongKind([...shape.members.keys()] as Kind[], kind)
      return check(member.type.shape, value)
    }
    case 'keyed':
      return checkKeyed(shape.members, value as Doc)
    case 'inline':
      return checkStruct(taggedMember(shape, value as Doc).type.shape as StructShape, value as Doc, shape.tag)
    case 'envelope': {
      const member = taggedMember(shape, value as Doc)
      const extra = Object.keys(value as Doc).find((name) => name !== shape.tag && name !== shape.content)
      if (extra !== undefined) throw unknownField(extra, [shape.content])
      return checkAt(shape.content, member, requiredField(value as Doc, shape.content))
    }
  }
}

function checkAt(step: string | number, { type, nullable }: Slot, value: Value): void {
  if (value === null && nullable) return
  try {
    check(type.shape, value)
  } catch (error) {
    if (error instanceof Mismatch) error.path.unshift(String(step))
    throw error
  }
}

function checkTuple(items: Slot[], list: Value[]): void {
  if (list.length !== items.length) throw new Mismatch(`must be a list of ${items.length}, not of ${list.length}`)
  list.forEach((item, i) => checkAt(i, items[i], item))
}

/** `tag` is the field that an inline union adds. */
function checkStruct({ fields, required }: StructShape, map: Doc, tag?: string): void {
  let found = 0
  for (const name of Object.keys(map)) {
    if (name === tag) continue
    const field = fields.get(name)
    if (!field) throw unknownField(name, fields.keys())
    if (field.required) found++
    checkAt(name, field, map[name])
  }
  if (found < required.length) for (const name of required) requiredField(map, name)
}

function checkKeyed(members: Map<string, Slot>, map: Doc): void {
  const names = Object.keys(map)
  if (names.length !== 1) throw new Mismatch(`must have exactly one of the fields ${listed(members.keys())}`)
  const member = members.get(names[0])
  if (!member) throw unknownField(names[0], members.keys())
  checkAt(names[0], member, map[names[0]])
}

function taggedMember({ members, tag }: { members: Map<string, Slot>; tag: string }, map: Doc): Slot {
  const name = requiredField(map, tag)
  const member = typeof name === 'string' && members.get(name)
  if (!member) throw notOneOf(members.keys(), name, tag)
  return member
}

function requiredField(map: Doc, name: string): Value {
  const value = getField(map, name)
  if (value === undefined) throw new Mismatch('is missing, and the schema requires it', name)
  return value
}

function kindOf(value: Value): Kind {
  if (typeof value === 'string') return 'string'
  if (typeof value === 'number') return Number.isSafeInteger(value) ? 'int' : 'float'
  if (typeof value === 'bigint') return 'int'
  if (typeof value === 'boolean') return 'bool'
  if (value === null) return 'null'
  if (Array.isArray(value)) return 'list'
  return isMap(value) ? 'map' : value instanceof Uint8Array ? 'bytes' : 'link'
}

function wrongKind(wanted: Kind[], found: Kind): Mismatch {
  const names = wanted.map((kind) => (kind === 'float' ? 'a number' : KINDS[kind]))
  return new Mismatch(`must be ${names.join(' or ')}, not ${KINDS[found]}`)
}

function unknownField(name: string, known: Iterable<string>): Mismatch {
  return new Mismatch(`is not in the schema${didYouMean(name, known)}`, name)
}

function notOneOf(choices: Iterable<Value>, value: Value, ...path: string[]): Mismatch {
  const isShown = typeof value === 'string' || typeof value === 'number'
  const found = isShown ? clipped(JSON.stringify(value)) : KINDS[kindOf(value)]
  return new Mismatch(`must be one of ${listed(choices)}, not ${found}`, ...path)
}

function listed(choices: Iterable<Value>): string {
  return clipped(Array.from(choices, (choice) => JSON.stringify(choice)).join(', '))
}
