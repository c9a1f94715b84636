/** Writes the pages of docs/reference. */
import { join } from 'node:path'
import { format, resolveConfig } from 'prettier'
import { type Api, type Call, type Field, type NamedType, type Owner, PROJECT } from './api.js'
import { SETUP } from './examples.js'
import { COMMON_ERRORS } from './gaps.js'
import { type Page, PAGES } from './pages.js'

export const FOLDER = join(PROJECT, 'docs/reference')

const NOTICE = '<!-- Generated from the doc comments in src/. Edit those, then run `npm run docs:reference`. -->'
const COMMON_LINK = '[the common errors](errors.md#common-errors)'

/** The text of each page, by the name of its file. */
export async function renderPages(api: Api): Promise<Map<string, string>> {
  const writer = new Writer(api)
  const pages: [string, string[]][] = [
    ['README.md', writer.index()],
    ...PAGES.map((page): [string, string[]] => [page.file, writer.page(page)]),
    ['types.md', writer.types()],
    ['errors.md', writer.errors()],
  ]
  const style = { ...(await resolveConfig(join(FOLDER, 'README.md'))), parser: 'markdown' }
  const formatted = new Map<string, string>()
  for (const [file, blocks] of pages)
    formatted.set(file, await format(linkGuides([NOTICE, ...blocks].join('\n\n')), style))
  return formatted
}

/** A doc comment names a guide by its place in the package. */
const linkGuides = (text: string): string => text.replace(/(?<=See )docs\/([\w-]+\.md)(#[\w-]+)?/g, '[$1](../$1$2)')
const anchorOf = (heading: string): string => heading.toLowerCase().replace(/[^\w-]/g, '')
const codeBlock = (code: string): string => `\`\`\`ts\n${code}\n\`\`\``
/** Signatures are not statements, so the formatter must leave them alone. */
const verbatim = (code: string): string => `<!-- prettier-ignore -->\n${codeBlock(code)}`

/** Unpadded, since one long cell would otherwise widen every row, and so change every line in a diff. */
function table(header: string[], rows: string[][]): string {
  const line = (cells: string[]): string => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`
  return ['<!-- prettier-ignore -->', ...[header, header.map(() => '---'), ...rows].map(line)].join('\n')
}

class Writer {
  readonly #api: Api
  /** Where each type, call and error code is described. */
  readonly #targets = new Map<string, string>()

  constructor(api: Api) {
    this.#api = api
    for (const { name } of api.types) this.#targets.set(name, `types.md#${anchorOf(name)}`)
    for (const { name, codes } of api.errors)
      for (const key of [name, ...codes]) this.#targets.set(key, `errors.md#${anchorOf(name)}`)
    for (const page of PAGES)
      for (const section of this.#sectionsOf(page))
        for (const { name } of [section, ...('calls' in section ? section.calls : [])])
          this.#targets.set(name, `${page.file}#${anchorOf(name)}`)
  }

  index(): string[] {
    return [
      '# Reference',
      'These pages describe every public call. Read [the guide to data](../data.md) first, for what all calls share.',
      ...PAGES.flatMap((page) => [`## [${page.title}](${page.file})`, this.#contents(page)]),
      '## Types and errors',
      '[Types](types.md) describes the types that the calls mention. [Errors](errors.md) lists every class and code.',
      '## Reading the examples',
      "Every example runs in the tests, after this set-up. It imports what it uses from `'prollydb'`, and `createServer` and `readFileSync` from Node. A comment that starts with `=>` gives the value of its line, which the tests check too.",
      codeBlock(SETUP),
      'In a signature, `T` is the type of your documents. A name that ends in `?` is optional, and an option that is true or false is false unless its description says otherwise.',
    ]
  }

  page(page: Page): string[] {
    const sections = this.#sectionsOf(page).flatMap((section) =>
      'calls' in section ? this.#owner(section) : this.#call(section, '##'),
    )
    const intro = `This page is part of [the reference](README.md), which has [the set-up of the examples](README.md#reading-the-examples). Besides the errors listed here, a call may throw ${COMMON_LINK}.`
    return [`# ${page.title}`, intro, this.#contents(page), ...sections]
  }

  types(): string[] {
    const describe = ({ name, text, fields, definition }: NamedType): string[] => [
      `## ${name}`,
      text,
      ...(definition ? [verbatim(definition), ...this.#seeAlso([definition], name)] : []),
      ...this.#fields('Field', fields),
    ]
    const intro = 'These are the types that [the calls](README.md) mention. Options and results are with their calls.'
    return ['# Types', intro, ...this.#api.types.flatMap(describe)]
  }

  errors(): string[] {
    const { errors, codes } = this.#api
    const base = errors.find(({ name }) => name === 'ProllyError')!
    const classes = [base, ...errors.filter((error) => error !== base)].flatMap((error) => {
      const rows = error.codes.map((code) => [`\`${code}\``, codes.get(code)!])
      return [
        `## ${error.name}`,
        error.text,
        ...(rows.length > 0 ? [table(['Code', 'Meaning'], rows)] : []),
        ...this.#fields('Property', error.fields),
        ...error.examples.map(codeBlock),
      ]
    })
    const intro =
      '[The reference](README.md) lists the errors of each call. It leaves out these, which many calls share:'
    return [
      '# Errors',
      '## Common errors',
      intro,
      base.throws.map((text) => `- ${this.#linkCodes(text)}`).join('\n'),
      ...classes,
    ]
  }

  #sectionsOf(page: Page): (Call | Owner)[] {
    return page.sections.map(({ name }) => this.#api.sections.get(name)!)
  }

  #link(name: string, label = name): string {
    return `[\`${label}\`](${this.#targets.get(name)})`
  }

  #linkCodes(text: string): string {
    return text.replace(/`([A-Z_]+)`/g, (_, code: string) => this.#link(code))
  }

  #contents(page: Page): string {
    const sections = this.#sectionsOf(page)
    const functions = sections.filter((section) => !('calls' in section)).map(({ name }) => this.#link(name))
    const owners = sections
      .filter((section) => 'calls' in section)
      .map(({ name, calls }) => {
        const links = calls.map((call) => this.#link(call.name, call.name.replace(/^[\w.]+(\.|(?=\[))/, '')))
        return `- ${this.#link(name)}${links.length > 0 ? ': ' : ''}${links.join(', ')}`
      })
    return [...(functions.length > 0 ? [`- Functions: ${functions.join(', ')}`] : []), ...owners].join('\n')
  }

  #owner({ name, text, properties, calls, shared }: Owner): string[] {
    return [
      `## ${name}`,
      text,
      ...(shared.length > 0 ? [`Its calls work like ${shared.map((call) => this.#link(call)).join(', ')}.`] : []),
      ...this.#fields('Property', properties),
      ...calls.flatMap((call) => this.#call(call, '###')),
    ]
  }

  #call({ name, text, signatures, parameters, result, throws, examples, entries }: Call, level: string): string[] {
    const errors = throws.map((line) => (line === COMMON_ERRORS ? `Only ${COMMON_LINK}.` : this.#linkCodes(line)))
    return [
      `${level} \`${name}\``,
      verbatim(signatures.join('\n')),
      text,
      ...(entries && !entries.includes('main') ? ['It is available in Node, but not in a browser.'] : []),
      ...(entries?.includes('verify') ? ["`'prollydb/verify'` exports it too, without the rest of the database."] : []),
      ...examples.map(codeBlock),
      ...parameters.flatMap(({ name, fields }) =>
        this.#fields(name === 'options' ? 'Option' : `In \`${name}\``, fields),
      ),
      ...this.#fields('In the result', result),
      errors.length === 1
        ? `**Throws:** ${errors[0]}`
        : `**Throws:**\n\n${errors.map((line) => `- ${line}`).join('\n')}`,
      ...this.#seeAlso(signatures),
    ]
  }

  #fields(heading: string, fields: Field[]): string[] {
    const rows = fields.map(({ name, isOptional, type, text }) => {
      const [known] = this.#typesIn([type])
      const code = type.includes('`') ? `\`\` ${type} \`\`` : `\`${type}\``
      return [`\`${name}${isOptional ? '?' : ''}\``, known ? `[${code}](${this.#targets.get(known)})` : code, text]
    })
    return rows.length > 0 ? [table([heading, 'Type', 'Description'], rows)] : []
  }

  #typesIn(code: string[]): string[] {
    const words = code
      .join('\n')
      .replace(/\/\/.*/g, '')
      .match(/\b[A-Z]\w+/g)
    return [...new Set(words)].filter((word) => this.#targets.has(word))
  }

  #seeAlso(code: string[], except?: string): string[] {
    const names = this.#typesIn(code).filter((name) => name !== except)
    return names.length > 0 ? [`**Types:** ${names.map((name) => this.#link(name)).join(', ')}`] : []
  }
}
