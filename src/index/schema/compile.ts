/** IPLD Schemas, interpreted. A schema may come from someone else's file, so no part of it ever becomes code. */
import { didYouMean } from '../../base/suggest.js'
import type { Doc } from '../../codec/value.js'
import type { Schema } from '../contents.js'
import { linkTypes } from './link.js'
import { type Declaration, invalidSchema, parseSchema } from './parse.js'
import { checkShape, type Shape } from './shape.js'

/** Throws `SCHEMA_VIOLATION`, naming the field, unless the document meets the schema. */
export type Validator = (doc: Doc) => void

export function compileSchema({ text, type }: Schema): Validator {
  const shape = documentShape(parseSchema(text), type)
  return (doc) => checkShape(shape, doc)
}

/** A caller's schema as it is stored, or `INVALID_SCHEMA`. `type` is by default the first that the text declares. */
export function resolveSchema(text: string, type?: string): Schema {
  const declarations = parseSchema(text)
  type ??= declarations[0].name
  if (typeof type !== 'string') throw invalidSchema('its type must be given by name')
  documentShape(declarations, type)
  return { text, type }
}

function documentShape(declarations: Declaration[], type: string): Shape {
  const shapes = linkTypes(declarations)
  const shape = shapes.get(type)
  if (!shape) throw invalidSchema(`it declares no type ${type}${didYouMean(type, shapes.keys())}`)
  if (shape.form === 'kinded' ? shape.members.has('map') : (shape.kind ?? 'map') === 'map') return shape
  const { line } = declarations.find(({ name }) => name === type)!
  throw invalidSchema(`a document is a map, and type ${type} is not; name the type of the documents`, line)
}
