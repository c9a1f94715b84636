/** Reads the public API from the source, into plain data. */
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import ts from 'typescript'
import { type Comment, commentOf, isInternal } from './comments.js'
import { EXTRA_TYPES, PAGES, type Section, VARIANTS } from './pages.js'
import { isShortForm, printSignature, printType } from './signatures.js'

export const PROJECT = fileURLToPath(new URL('../..', import.meta.url))

export interface Field {
  name: string
  type: string
  isOptional: boolean
  text: string
  /** The file and line that declare it. */
  place: string
}

export interface Call extends Comment {
  /** As a program writes it: `open` or `db.close`. */
  name: string
  signatures: string[]
  /** The parameters that are objects of named fields, such as `options`. */
  parameters: { name: string; fields: Field[] }[]
  /** The fields of what it returns, resolves with or yields. */
  result: Field[]
  /** For a function, the entry points that export it. */
  entries?: Entry[]
}

/** A class or an interface with methods. */
export interface Owner {
  name: string
  text: string
  properties: Field[]
  calls: Call[]
  /** The names of the calls that it shares with a type that is listed before it. */
  shared: string[]
}

export interface NamedType {
  name: string
  text: string
  fields: Field[]
  /** The right side of an alias, unless it is long or computed. */
  definition?: string
}

export interface ErrorClass extends Comment {
  name: string
  codes: string[]
  fields: Field[]
}

export interface Api {
  sections: Map<string, Call | Owner>
  /** The types that the calls mention, apart from those whose fields are shown with a call. */
  types: NamedType[]
  errors: ErrorClass[]
  /** What each error code means. */
  codes: Map<string, string>
  /** The exports that can be called, or have methods, and that no page lists. */
  unlisted: string[]
  /** The names of the exported functions. */
  functions: string[]
}

const ENTRIES = ['node', 'main', 'verify'] as const
export type Entry = (typeof ENTRIES)[number]

const MAX_DEFINITION_LENGTH = 200
const WRAPPERS = ['Promise', 'LivePromise', 'AsyncGenerator', 'Array']

export function compilerOptions(): ts.CompilerOptions {
  const { config } = ts.readConfigFile(join(PROJECT, 'tsconfig.json'), ts.sys.readFile)
  return ts.parseJsonConfigFileContent(config, ts.sys, PROJECT).options
}

export function readApi(): Api {
  return new Reader().read()
}

const sourceOf = (entry: Entry): string => join(PROJECT, 'src', `${entry}.ts`)
const isOurs = (node: ts.Node): boolean => !node.getSourceFile().fileName.includes('/node_modules/')
const isMethod = (node: ts.Node): boolean => ts.isMethodDeclaration(node) || ts.isMethodSignature(node)
const isComputed = (node: ts.Node): boolean =>
  ts.isConditionalTypeNode(node) || ts.isMappedTypeNode(node) || Boolean(node.forEachChild(isComputed))

class Reader {
  readonly #program = ts.createProgram(ENTRIES.map(sourceOf), compilerOptions())
  readonly #checker = this.#program.getTypeChecker()
  readonly #exports = new Map(ENTRIES.map((entry) => [entry, this.#exportsOf(entry)]))
  /** The types that what was read so far names. */
  readonly #mentioned = new Map<string, ts.Symbol>()
  /** The name under which each method was first shown. */
  readonly #shown = new Map<ts.Node, string>()

  read(): Api {
    const exported = this.#exports.get('node')!
    const sections: Api['sections'] = new Map()
    for (const section of PAGES.flatMap((page) => page.sections)) {
      const symbol = exported.get(section.name) ?? this.#mentioned.get(section.name)
      if (!symbol) throw new Error(`scripts/reference/pages.ts lists ${section.name}, which is not public`)
      const entries = ENTRIES.filter((entry) => this.#exports.get(entry)!.has(section.name))
      const read = section.receiver ? this.#owner(symbol, section) : { ...this.#call(section.name, symbol), entries }
      sections.set(section.name, read)
    }
    const ours = [...this.#exports.values()]
      .flatMap((symbols) => [...symbols.values()])
      .filter((symbol) => symbol.declarations!.some(isOurs))
    const errors = [...exported.values()]
      .filter(({ name, flags }) => flags & ts.SymbolFlags.Class && name.endsWith('Error'))
      .map((symbol) => this.#errorClass(symbol))
    const isListed = (name: string): boolean =>
      sections.has(name) || VARIANTS.includes(name) || errors.some((error) => error.name === name)

    for (const name of EXTRA_TYPES) this.#mentioned.set(name, exported.get(name)!)
    const types: NamedType[] = []
    // Reading one type may mention more, which the loop then reaches.
    for (const [name, symbol] of this.#mentioned)
      if (!sections.has(name) && !errors.some((error) => error.name === name)) types.push(this.#namedType(symbol))
    return {
      sections,
      types: types.sort((a, b) => a.name.localeCompare(b.name, 'en')),
      errors,
      codes: codesOf(exported.get('ErrorCode')!),
      unlisted: ours.filter((symbol) => !isListed(symbol.name) && hasCalls(symbol)).map(({ name }) => name),
      functions: [...exported.values()].filter(({ flags }) => flags & ts.SymbolFlags.Function).map(({ name }) => name),
    }
  }

  #exportsOf(entry: Entry): Map<string, ts.Symbol> {
    const module = this.#checker.getSymbolAtLocation(this.#program.getSourceFile(sourceOf(entry))!)!
    return new Map(this.#checker.getExportsOfModule(module).map((symbol) => [symbol.name, this.#resolved(symbol)]))
  }

  #resolved(symbol: ts.Symbol): ts.Symbol {
    return symbol.flags & ts.SymbolFlags.Alias ? this.#checker.getAliasedSymbol(symbol) : symbol
  }

  #owner(symbol: ts.Symbol, { name, receiver }: Section): Owner {
    const owner: Owner = { name, text: commentOf(symbol.declarations![0]).text, properties: [], calls: [], shared: [] }
    const members = this.#checker.getDeclaredTypeOfSymbol(symbol).getProperties()
    const isOwn = ({ declarations }: ts.Symbol): number => Number(declarations![0].parent === symbol.declarations![0])
    for (const member of members.toSorted((a, b) => isOwn(a) - isOwn(b))) {
      const [declaration] = member.declarations as ts.NamedDeclaration[]
      if (ts.isPrivateIdentifier(declaration.name!) || isInternal(declaration)) continue
      const key = declaration.name!.getText()
      const callName = `${receiver}${key.startsWith('[') ? '' : '.'}${key}`
      if (this.#overloadsOf(member).length === 0) owner.properties.push(this.#field(member))
      else if (this.#shown.has(declaration)) owner.shared.push(this.#shown.get(declaration)!)
      else owner.calls.push(this.#call(callName, member))
      if (!this.#shown.has(declaration)) this.#shown.set(declaration, callName)
    }
    return owner
  }

  #overloadsOf(symbol: ts.Symbol): ts.SignatureDeclaration[] {
    const signatures = this.#checker.getTypeOfSymbol(symbol).getCallSignatures()
    return signatures.map((signature) => signature.getDeclaration())
  }

  #call(name: string, symbol: ts.Symbol): Call {
    const comments = symbol.declarations!.map((node) => commentOf(node))
    const comment = comments.find(({ examples }) => examples.length > 0) ?? comments[0]
    const all = this.#overloadsOf(symbol)
    const overloads = all.filter((node) => !all.some((other) => isShortForm(node, other)))
    const signatures = overloads.map((node) => {
      const { text } = commentOf(node)
      const note = text && text !== comment.text ? `// ${text}\n` : ''
      return note + printSignature(name, node, all.find((other) => isShortForm(other, node))?.parameters.length)
    })

    const allParameters = overloads.flatMap((node) => [...node.parameters])
    const parameters = [...new Set(allParameters.map((node) => node.name.getText()))].map((name) => {
      const types = allParameters.filter((node) => node.name.getText() === name).map((node) => node.type!)
      return { name, fields: this.#sharedFields(types) }
    })
    return { ...comment, name, signatures, parameters, result: this.#sharedFields(overloads.map((node) => node.type!)) }
  }

  /** The fields that all forms of these types have. If that does not tell all, the types go on the page of types. */
  #sharedFields(nodes: ts.TypeNode[]): Field[] {
    const forms = nodes
      .map((node) => this.#unwrapped(this.#checker.getTypeFromTypeNode(node)))
      .flatMap((type) =>
        type.isUnion() ? type.types.filter(({ flags }) => !(flags & ts.TypeFlags.Undefined)) : [type],
      )
    const isPlain = forms.every(isPlainObject)
    const shared = (isPlain ? (forms[0]?.getProperties() ?? []) : []).filter(({ name }) =>
      forms.every((form) => form.getProperty(name)),
    )
    if (!isPlain || forms.some((form) => form.getProperties().length > shared.length))
      for (const node of nodes) this.#mention(node)
    // An overload may narrow a field, as `{ live: true }` does. The widest declaration is the one to show.
    const isOptional = ({ flags }: ts.Symbol): boolean => Boolean(flags & ts.SymbolFlags.Optional)
    return shared
      .map(({ name }) => forms.map((form) => form.getProperty(name)!))
      .map((symbols) => this.#field(symbols.findLast(isOptional) ?? symbols[0]))
  }

  #unwrapped(type: ts.Type): ts.Type {
    if (!WRAPPERS.includes(type.getSymbol()?.name ?? '')) return type
    return this.#unwrapped(this.#checker.getTypeArguments(type as ts.TypeReference)[0])
  }

  #field(symbol: ts.Symbol): Field {
    const declarations = symbol.declarations as ts.PropertySignature[]
    const node = declarations.find((one) => commentOf(one).text) ?? declarations[0]
    const file = node.getSourceFile()
    this.#mention(node.type!)
    return {
      name: symbol.name,
      type: printType(node.type!),
      isOptional: Boolean(symbol.flags & ts.SymbolFlags.Optional),
      text: commentOf(node).text,
      place: `${file.fileName.slice(PROJECT.length)}:${file.getLineAndCharacterOfPosition(node.getStart()).line + 1}`,
    }
  }

  #mention(type: ts.TypeNode): void {
    const shown = new Set(printType(type).match(/\w+/g))
    const visit = (node: ts.Node): void => {
      if (ts.isTypeReferenceNode(node) && shown.has(node.typeName.getText())) {
        const symbol = this.#resolved(this.#checker.getSymbolAtLocation(node.typeName)!)
        const [declaration] = symbol.declarations!
        if (isOurs(declaration) && ts.isSourceFile(declaration.parent)) this.#mentioned.set(symbol.name, symbol)
      }
      node.forEachChild(visit)
    }
    visit(type)
  }

  #namedType(symbol: ts.Symbol): NamedType {
    const [node] = symbol.declarations!
    const type: NamedType = { name: symbol.name, text: commentOf(node).text, fields: [] }
    if (!ts.isTypeAliasDeclaration(node)) {
      const members = VARIANTS.includes(symbol.name)
        ? []
        : this.#checker.getDeclaredTypeOfSymbol(symbol).getProperties()
      type.fields = members
        .filter(({ declarations }) => declarations?.every((one) => ts.isPropertySignature(one) && isOurs(one)))
        .map((member) => this.#field(member))
    } else if (!isComputed(node.type) && printType(node.type).length <= MAX_DEFINITION_LENGTH) {
      const generics = node.typeParameters?.map(({ name }) => name.text).join(', ')
      type.definition = `type ${symbol.name}${generics ? `<${generics}>` : ''} = ${printType(node.type)}`
      this.#mention(node.type)
    }
    return type
  }

  #errorClass(symbol: ts.Symbol): ErrorClass {
    const node = symbol.declarations![0] as ts.ClassDeclaration
    const codes = node.heritageClauses![0].getText().match(/(?<=')[A-Z_]+(?=')/g) ?? []
    const fields = node.members
      .filter((member) => ts.isPropertyDeclaration(member) && member.type && !isInternal(member))
      .map((member) => this.#field(this.#checker.getSymbolAtLocation(member.name!)!))
    return { ...commentOf(node), name: symbol.name, codes, fields }
  }
}

/** Whether a table of fields describes the type. A class, a map of the caller's fields or a computed type has none. */
function isPlainObject(type: ts.Type): boolean {
  const fields = type.getProperties()
  const isField = ({ name, declarations }: ts.Symbol): boolean =>
    /^\w/.test(name) && Boolean(declarations?.every((node) => ts.isPropertySignature(node) && isOurs(node)))
  return fields.length > 0 && fields.every(isField) && !type.aliasSymbol?.declarations!.some(isComputed)
}

function codesOf(errorCode: ts.Symbol): Map<string, string> {
  const union = (errorCode.declarations![0] as ts.TypeAliasDeclaration).type as ts.UnionTypeNode
  // A member's comment stands before its bar, which follows the member before it.
  const commentAt = (at: number): string => commentOf(union, union.types[at - 1]?.end ?? union.pos).text
  return new Map(union.types.map((member, at) => [member.getText().slice(1, -1), commentAt(at)]))
}

function hasCalls(symbol: ts.Symbol): boolean {
  const [node] = symbol.declarations!
  return (
    Boolean(symbol.flags & ts.SymbolFlags.Value) || (ts.isInterfaceDeclaration(node) && node.members.some(isMethod))
  )
}
