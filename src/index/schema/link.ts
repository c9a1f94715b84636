/** Joins a schema's declarations into shapes, and refuses whatever could not be enforced. */
import type { UsageError } from '../../base/errors.js'
import { didYouMean } from '../../base/suggest.js'
import {
  type Container,
  type Declaration,
  type Definition,
  invalidSchema,
  type Struct,
  type TypeUse,
  type Union,
} from './parse.js'
import { type Kind, KINDS, type Shape, type Slot, type Type } from './shape.js'

const ANY: Shape = { form: 'plain' }
const MAX_COPY_CHAIN = 32

/** The types that need no declaration. */
const PRELUDE = new Map<string, Type>([
  ['Any', { shape: ANY }],
  ['any', { shape: ANY }],
  ...(Object.keys(KINDS) as Kind[]).map((kind): [string, Type] => [
    kind[0].toUpperCase() + kind.slice(1),
    { shape: { form: 'plain', kind } },
  ]),
])

/** The shape of each declared type. Named types are never entered, so the stack is only as deep as the text nests. */
export function linkTypes(declarations: Declaration[]): Map<string, Shape> {
  const types = new Map(PRELUDE)
  for (const { name } of declarations) types.set(name, { shape: ANY })
  const copies = new Map(declarations.map(({ name, definition }) => [name, definition.copy?.fromType]))
  const linkers = declarations.map((declaration) => new Linker(declaration, types, copies))
  for (const linker of linkers) linker.define()
  return new Map(linkers.map((linker) => linker.finish()))
}

class Linker {
  readonly #declaration: Declaration
  readonly #types: Map<string, Type>
  readonly #copies: Map<string, string | undefined>
  /** Checks that look into other types, and so wait until all are defined. */
  readonly #deferred: (() => void)[] = []

  constructor(declaration: Declaration, types: Map<string, Type>, copies: Map<string, string | undefined>) {
    this.#declaration = declaration
    this.#types = types
    this.#copies = copies
  }

  define(): void {
    const { name, definition } = this.#declaration
    if (!definition.copy) this.#types.get(name)!.shape = this.#shape(definition)
  }

  finish(): [string, Shape] {
    for (const check of this.#deferred) check()
    return [this.#declaration.name, this.#named(this.#declaration.name).shape]
  }

  #named(name: string): Type {
    for (let hops = 0; this.#copies.get(name) !== undefined; hops++) {
      if (hops === MAX_COPY_CHAIN) throw this.#invalid(`leads to a cycle of copies, or to over ${hops} in a row`)
      name = this.#copies.get(name)!
    }
    const type = this.#types.get(name)
    if (type) return type
    throw this.#invalid(`uses ${name}, which is not declared${didYouMean(name, this.#types.keys())}`)
  }

  #slot(use: TypeUse, nullable?: boolean): Slot {
    return { type: typeof use === 'string' ? this.#named(use) : { shape: this.#shape(use) }, nullable }
  }

  #shape(definition: Definition): Shape {
    const { list, map, bytes, struct, union, enum: enumeration } = definition
    if (list?.valueType) return { form: 'list', kind: 'list', item: this.#item(list) }
    if (map?.keyType) return { form: 'map', kind: 'map', key: this.#key(map.keyType), item: this.#item(map) }
    if (struct) return this.#struct(struct)
    if (union) return this.#union(union)
    if (enumeration) return this.#enum(enumeration)
    if (bytes?.representation) throw this.#unsupported(bytes.representation)
    const [kind] = Object.keys(definition)
    return kind === 'any' ? ANY : { form: 'plain', kind: kind as Kind }
  }

  #item({ valueType, valueNullable, optional, representation }: Container): Slot {
    if (representation && !('map' in representation)) throw this.#unsupported(representation)
    if (optional) throw this.#invalid('has optional elements; only a field can be optional')
    return this.#slot(valueType!, valueNullable)
  }

  #key(name: string): Slot {
    const key = this.#slot(name)
    this.#require(() => key.type.shape.kind === 'string', `has map keys of type ${name}, which is not a string`)
    return key
  }

  #struct({ fields, representation }: Struct): Shape {
    if (representation.tuple) return this.#tuple(fields, representation.tuple.fieldOrder)
    if (!representation.map) throw this.#unsupported(representation)
    const details = new Map(Object.entries(representation.map.fields ?? {}))
    const stored = new Map<string, Slot & { required: boolean }>()
    for (const [name, { type, optional, nullable }] of Object.entries(fields)) {
      const { rename = name, implicit } = details.get(name) ?? {}
      if (stored.has(rename)) throw this.#invalid(`stores two fields as "${rename}"`)
      stored.set(rename, { ...this.#slot(type, nullable), required: !optional && implicit === undefined })
    }
    const required = [...stored.keys()].filter((name) => stored.get(name)!.required)
    return { form: 'struct', kind: 'map', fields: stored, required }
  }

  #tuple(fields: Struct['fields'], order = Object.keys(fields)): Shape {
    if (JSON.stringify(order.toSorted()) !== JSON.stringify(Object.keys(fields).sort())) {
      throw this.#invalid('has a fieldOrder that does not name each field once')
    }
    if (order.some((name) => fields[name].optional)) throw this.#invalid('is a tuple, so no field can be optional')
    const items = order.map((name) => this.#slot(fields[name].type, fields[name].nullable))
    return { form: 'tuple', kind: 'list', items }
  }

  #enum({ members, representation: { string, int } }: NonNullable<Definition['enum']>): Shape {
    const stored = new Map<string, string | number>(Object.entries(int ?? string ?? {}))
    if (int && stored.size < members.length) throw this.#invalid('is an int enum, so each member needs a number')
    const values = new Set(members.map((member) => stored.get(member) ?? member))
    return { form: 'enum', kind: int ? 'int' : 'string', values }
  }

  #union({ representation }: Union): Shape {
    const { keyed, kinded, inline, envelope } = representation
    const table = keyed ?? kinded ?? (inline ?? envelope)?.discriminantTable
    if (!table) throw this.#unsupported(representation)
    const members = new Map(Object.entries(table).map(([name, use]) => [name, this.#slot(use)]))
    if (keyed) return { form: 'keyed', kind: 'map', members }
    if (envelope) {
      const { discriminantKey: tag, contentKey: content } = envelope
      if (tag === content) throw this.#invalid('has one name for its discriminantKey and its contentKey')
      return { form: 'envelope', kind: 'map', members, tag, content }
    }
    // These two pass the same value to a member. If the member could pass it on too, a check might never end.
    for (const [name, { type }] of members) {
      if (inline) {
        this.#require(
          () => type.shape.form === 'struct' && !type.shape.fields.has(inline.discriminantKey),
          `is an inline union, so its member "${name}" must be a struct with no field "${inline.discriminantKey}"`,
        )
      } else this.#require(() => type.shape.kind === name, `has a member for the kind ${name} that is not of that kind`)
    }
    return inline ? { form: 'inline', kind: 'map', members, tag: inline.discriminantKey } : { form: 'kinded', members }
  }

  #require(holds: () => boolean, otherwise: string): void {
    this.#deferred.push(() => {
      if (!holds()) throw this.#invalid(otherwise)
    })
  }

  #unsupported(representation: object): UsageError {
    return this.#invalid(`has the representation ${Object.keys(representation)[0]}, which is not supported`)
  }

  #invalid(problem: string): UsageError {
    return invalidSchema(`type ${this.#declaration.name} ${problem}`, this.#declaration.line)
  }
}
