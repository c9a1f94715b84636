/** The order of the source's subjects and of the parts inside them, and the lint rule that keeps it. */
import { dirname, join, relative, sep } from 'node:path'

const SOURCE = join(import.meta.dirname, '..', 'src')

/**
 * For each folder of `src`, its parts from the top down; `.` stands for the folder's own files. A part imports only
 * from those after it. A folder that is not listed may have only a `node` part, above its own files.
 */
const ORDER = {
  '': 'cli explorer . server db replica collection ingest engine proof query index tree store http codec base',
  cli: '. commands explorer answers databases review arguments formats terminal',
  'cli/commands': '. network',
  explorer: 'page worker .',
  server: '. publishing connect routes request',
  db: 'open . upkeep history exchange connect files',
  replica: 'sync link . merge transfer go history',
  'replica/merge': '. ancestry trace values',
  collection: '. loading read review define conversion access',
  ingest: '. exports csv json input',
  engine: 'live write capture define draft entries update state local overlay',
  proof: 'remote . compact',
  query: 'warnings summary group join ahead scan plan text . types filter',
  index: 'schema .',
  tree: 'walk .',
  store: 'folder browser postgres hosted site car log pack .',
  'store/folder': 'salvage . lock journal files',
  codec: 'car json words fold path cbor .',
}

/** Why one source file may not import another, or undefined if it may. */
export function faultOfImport(importer, imported) {
  const [from, to] = [importer, imported].map((file) => relative(SOURCE, file).split(sep).slice(0, -1))
  let depth = 0
  while (depth < from.length && from[depth] === to[depth]) depth++
  const folder = from.slice(0, depth).join('/')
  const parts = (ORDER[folder] ?? 'node .').split(' ')
  const [upper, lower] = [from[depth] ?? '.', to[depth] ?? '.']
  if (upper === lower) return undefined
  const name = (part) => join('src', folder, part)
  const unlisted = [upper, lower].find((part) => !parts.includes(part))
  if (unlisted) return `${name(unlisted)} needs a place in scripts/layout.js.`
  if (parts.indexOf(lower) < parts.indexOf(upper))
    return `${name(upper)} is below ${name(lower)}, and imports point down.`
  if (folder === '' && ['cli', 'explorer'].includes(upper) && lower !== '.')
    return `${name(upper)} calls the public API only.`
  return undefined
}

export const importsPointDown = {
  create(context) {
    const check = ({ source }) => {
      if (!source?.value?.startsWith('.')) return
      const message = faultOfImport(context.filename, join(dirname(context.filename), source.value))
      if (message) context.report({ node: source, message })
    }
    return { 'ImportDeclaration, ImportExpression, TSImportType, ExportNamedDeclaration, ExportAllDeclaration': check }
  },
}
