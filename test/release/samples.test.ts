/** The samples in the README, the manual and examples/ run as written, and every mention of a page leads somewhere. */
import { execFileSync } from 'node:child_process'
import { cpSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { transformSync } from 'esbuild'
import { expect, inject, test } from 'vitest'
import { open } from '../../src/node.js'
import { murmur3, splitter } from '../../src/tree/splitter.js'
import { scratchFolder } from '../helpers/databases.js'

const at = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url))
const read = (path) => readFileSync(at(path), 'utf8')
const blocks = (path, language) =>
  [...read(path).matchAll(new RegExp(`\`\`\`${language}\\n(.*?)\`\`\``, 'gs'))].map(([, code]) => code)
// Inside the built package, 'prollydb' resolves to it.
const home = dirname(inject('dist'))
// The tracker has packages of its own, and an integration test.
cpSync(at('examples'), join(home, 'examples'), { recursive: true, filter: (path) => path !== at('examples/tracker') })
const run = (command, args, cwd = scratchFolder()) =>
  execFileSync(command, args, { cwd, encoding: 'utf8', stdio: 'pipe', env: { PATH: process.env.PATH } })

/** A folder with the file that the README's reader is told to copy. */
function folderWithSample() {
  const folder = scratchFolder()
  cpSync(at('examples/parts.ndjson'), join(folder, 'parts.ndjson'))
  return folder
}

function runCode(name, code, cwd?) {
  writeFileSync(join(home, name), transformSync(code, { loader: 'ts' }).code)
  return run(process.execPath, [join(home, name)], cwd)
}

test("the README's program", () => {
  const [code] = blocks('README.md', 'js')
  expect(runCode('readme.js', code, folderWithSample())).toBe('7\n')
})

test("the README's commands", () => {
  const folder = folderWithSample()
  const npx = `npx() { shift; "${process.execPath}" "${join(home, 'dist/cli/main.js')}" "$@"; }\n`
  const lines = run('sh', ['-ec', npx + blocks('README.md', 'sh')[1]], folder)
    .trim()
    .split('\n')
  const docs = lines.filter((line) => line.startsWith('{'))
  expect(docs.length).toBeGreaterThan(1)
  expect(docs.slice(docs.length / 2)).toEqual(docs.slice(0, docs.length / 2))
  expect(lines.at(-1)).not.toBe(lines[docs.length])
  expect(lines.at(-1)).toBe(lines.at(-3))
})

test('the example in docs/data.md', () => {
  expect(runCode('api.js', blocks('docs/data.md', 'ts')[0])).toBe('Kim\n')
})

test('the stock reader in docs/format.md', async () => {
  const folder = scratchFolder()
  const db = await open()
  const parts = await db.collection('parts', { primaryKey: ['sku'] })
  // Keys of several lengths, whose encodings do not sort as their values do.
  await parts.putMany(['A-', 'B-', 'C'].flatMap((kind) => Array.from({ length: 200 }, (_, n) => ({ sku: kind + n }))))
  await db.export(join(folder, 'shop.car'))
  await db.close()
  expect(runCode('stock.js', blocks('docs/format.md', 'js')[0], folder)).toBe("{ sku: 'B-104' }\n")
})

test('examples/merge.js', () => {
  expect(run(process.execPath, [join(home, 'examples/merge.js')])).toBe('{ price: 0.4, stock: 690, sameRoot: true }\n')
})

test("the splitter's vectors in docs/format.md", () => {
  const rows = [
    ...read('docs/format.md').matchAll(/^\| `(\w+)` +\| (\d+) +\| (\d+) +\| (\d+) +\| (\d+) +\| (yes|no) /gm),
  ]
  expect(rows).toHaveLength(6)
  for (const [, key, level, before, after, hash, ends] of rows) {
    const point = {
      level: +level,
      bytes: Buffer.from(key),
      keyStart: 0,
      keyEnd: key.length,
      sizeBefore: +before,
      sizeAfter: +after,
    }
    expect([murmur3(point.bytes, 0, key.length, +level), splitter(point)]).toEqual([+hash, ends === 'yes'])
  }
})

const filesIn = (folder, ending) =>
  readdirSync(at(folder), { recursive: true })
    .filter((name) => ending.test(name) && !name.includes('node_modules'))
    .map((name) => join(folder, name))

const anchorsOf = (text) =>
  [...text.replace(/^```.*?^```/gms, '').matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  )

const exists = (file, anchor) => existsSync(at(file)) && (!anchor || anchorsOf(read(file)).includes(anchor))

test('every link between the docs leads to a file and a heading', () => {
  const broken = ['README.md', 'examples/tracker/README.md', ...filesIn('docs', /\.md$/)].flatMap((page) =>
    [...read(page).matchAll(/\]\(([\w./-]*)(?:#([\w-]+))?\)/g)]
      .filter(([, file, anchor]) => !exists(file ? join(dirname(page), file) : page, anchor))
      .map(([link]) => `${page}: ${link}`),
  )
  expect(broken).toEqual([])
})

test('every page that the source names is there, with its heading', () => {
  const broken = [...filesIn('src', /\.ts$/), ...filesIn('scripts', /\.[jt]s$/)].flatMap((source) =>
    [...read(source).matchAll(/\b(docs\/[\w-]+\.md)(?:#([\w-]+))?/g)]
      .filter(([, file, anchor]) => !exists(file, anchor))
      .map(([mention]) => `${source}: ${mention}`),
  )
  expect(broken).toEqual([])
})
