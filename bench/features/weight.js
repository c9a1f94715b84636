/**
 * Usage: node bench/features/weight.js
 *
 * What a page fetches, gzipped, at its start and on its first use of each feature. Needs `npm run build`.
 */
import { execFileSync } from 'node:child_process'
import { mkdtempSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { gzipSync } from 'node:zlib'
import { buildSync } from 'esbuild'
import { printTable, scratchFolder } from '../harness/measure.js'

const inProject = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url))
const NOTES = readFileSync(inProject('test/release/pages/notes.js'), 'utf8')
const REFUSING = "'http://127.0.0.1/', { fetch: async () => new Response('', { status: 404 }) }"

/** Each is added to the page that keeps notes. */
const USES = {
  'a search of several words':
    "await notes.createIndex(['topic'], { text: true }); await notes.count({ topic: { $text: 'at home' } })",
  'a lookup': "await notes.find({}, { lookup: { same: { from: 'notes', localField: 'id' } } }).toArray()",
  'a live query': 'for await (const _ of notes.find().watch()) break',
  describe: 'await notes.describe()',
  'a summary': "await notes.createSummary({ by: ['topic'] })",
  groups: "await notes.group({ by: ['topic'] })",
  'making a proof': 'await notes.prove({ get: 1 })',
  commit: 'await db.commit()',
  'a schema': "await notes.setSchema('type Note {String:Any}')",
  'a URL': `await open(${REFUSING}).catch(() => {})`,
  'strict mode': "await (await (await open('notes', { strict: true })).collection('notes')).count({ rank: 1 })",
  gc: 'await db.gc()',
  check: 'await db.check()',
  attach: 'await db.attach(Uint8Array.of(1))',
  'ingest of JSON': 'await notes.ingest(new TextEncoder().encode(JSON.stringify({ id: 9 })))',
  'ingest of CSV': "await notes.ingest(new TextEncoder().encode('id,topic\\n9,home\\n'), { format: 'csv' })",
  export: 'for await (const _ of db.exportStream());',
  sync: `await db.sync(${REFUSING}).catch(() => {})`,
  connect: `const link = db.connect(${REFUSING}); await link.pending(); await link.close()`,
  'a regular expression': 'await notes.count({ topic: /o.e/ })',
}

const scratch = scratchFolder()
const gzipped = (files) => files.reduce((sum, file) => sum + gzipSync(readFileSync(file)).length, 0)

function fetchedBy(program, splitting = true) {
  const outdir = mkdtempSync(join(scratch, 'page-'))
  const log = join(outdir, 'fetched.txt')
  writeFileSync(join(outdir, 'package.json'), '{ "type": "module" }')
  buildSync({
    stdin: { contents: program, resolveDir: outdir },
    alias: { prollydb: inProject('dist/main.js'), 'prollydb/verify': inProject('dist/verify.js') },
    ...{ outdir, splitting, bundle: true, minify: true, format: 'esm', platform: 'browser' },
  })
  const command = ['--import', inProject('test/release/pages/network.js'), join(outdir, 'stdin.js')]
  execFileSync(process.execPath, command, { env: { FETCH_LOG: log }, stdio: ['ignore', 'ignore', 'inherit'] })
  return gzipped(readFileSync(log, 'utf8').trim().split('\n'))
}

const using = (code) => NOTES.replace('await db.close()', `${code}\nawait db.close()`)
const start = fetchedBy(NOTES)
const rows = [
  ['the page', start],
  ['the same without code splitting', fetchedBy(NOTES, false)],
  ['the verifier alone', fetchedBy("import { verify } from 'prollydb/verify'; console.log(verify)")],
  ['importing verify', fetchedBy(`import { verify } from 'prollydb'; ${using('console.log(verify)')}`) - start],
  ...Object.entries(USES).map(([name, code]) => [name, fetchedBy(using(code)) - start]),
]
printTable('What a page fetches, and what each use adds', [
  ['', 'KB'],
  ...rows.map(([name, bytes]) => [name, (bytes / 1000).toFixed(1)]),
])
