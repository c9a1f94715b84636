/** Where the last release's tests cannot hold for this build, and why. Start these lists afresh at each release. */
export const RELEASE = '93c94d2d31c782848a99b0476d9f3e8bb23dfd89'

/** The release's modules that ours stand in for: the entry points, and the seams by which tests watch or hinder them. */
export const MODULES = {
  node: 'node',
  main: 'main',
  verify: 'verify',
  'base/errors': 'base/errors',
  'base/platform': 'base/platform',
  'collection/loading/load-inputs': 'collection/loading/load-inputs',
  'db/database': 'db/database',
  'ingest/reader': 'ingest/reader',
  'node/platform': 'base/node/platform',
  'overlay/overlay': 'engine/overlay/overlay',
  'store/disk/system': 'base/node/system',
  'store/disk/windows': 'base/node/windows',
  'store/thresholds': 'store/log/thresholds',
  'upkeep/reclaim': 'db/upkeep/reclaim',
}

/** Changes to what a test expects, as `[file, old text, new text]`, so that the rest of the test still runs. */
export const EDITS = [
  // A corrected result: `distinct` left out the null of a missing list.
  ['query/model.test', '.filter((value) => value !== NO_LIST)', '.map((value) => (value === NO_LIST ? null : value))'],
  ['overlay/model.test', '? tagsOf(doc) :', '? readAll(doc, field).map((tag) => (tag === NO_LIST ? null : tag)) :'],
  // Where history is missing, a merge now warns that it guesses, and its guess counts as an edit. The model has no guesses.
  [
    'exchange/simulation/simulate',
    'if (!failure) continue',
    "if (!failure || scriptFor(seed).history === 'lossy') continue",
  ],

  // The library's messages name options as `{ name }`, and only the command's name flags.
  ['collection/ingest-exports.test', '`--format ${format}`', '`{ format: "${format}" }`'],
  ['collection/ingest-rows.test', '.*--row-key/', '.*rowKey/'],
  ['collection/ingest-rows.test', '/--key/', '/primaryKey/'],
  ['collection/ingest-tables.test', '--type zip:string', '"zip":"string"'],
  ['exchange/merge.test', '--on-missing-base union', 'onMissingBase: "union"'],
  ['go/import.test', '--key c=', 'primaryKeys'],
  ['ingest/csv.test', /--type[^/]*/, 'types:'],
  ['ingest/csv.test', 'text; types:', 'text; { types:'],
  ['ingest/csv.test', /--header-row[^/]*/, 'headerRow'],
  ['ingest/csv.test', '--no-header', 'header: false'],
  ['ingest/csv.test', /--(?=encoding|delimiter)/, '{ '],
  ['ingest/errors.test', 'the encoding option (--encoding)', '{ encoding'],
  ['ingest/limits.test', 'the path option (--path)', '{ path }'],
  ['remote/hosted-car.test', ' is for an http/', ' } is for an http/'],
  ['remote/hosted-car.test', '/timeout must', '/timeout } must'],
  ['remote/hosted-car.test', '/retries must', '/retries } must'],
  ['sync/server.test', 'Token must', 'Token( })? must'],
  ['upkeep/salvage.test', 'damaged.*check --repair', 'damaged.*check with --repair'],

  // Standard error says more: a conflict's values, a warning of repeated keys, and a better way to undo.
  [
    'cli/history.test',
    "expect(lines(stderr)).toEqual([\n      'conflict",
    "expect(lines(stderr).filter((line) => line[0] !== ' ')).toEqual([\n'conflict",
  ],
  ['cli/write.test', '*prise.*price/),', '*prise.*price/), expect.stringMatching(/repeats the key/),'],
  ['cli/write.test', 'restore db ${db.root}\\n', 'restore db ${db.root} --discard\\n'],
  ['faults/tutorials.test', 'expect(output()).toBe(text)', "expect(output().replace(' --discard', '')).toBe(text)"],

  // A preflight is allowed the headers that it asks for, as every browser's does.
  [
    'sync/server.test',
    "'OPTIONS', headers: { origin: named }",
    "'OPTIONS', headers: { origin: named, 'access-control-request-headers': 'authorization, content-type, prollydb-commit' }",
  ],
  // A push is compressed, so these no longer were large.
  [
    'faults/sync-client.test',
    'manyNotes(8000, 1000)',
    "manyNotes(8000).map(({ id }) => ({ id, text: crypto.getRandomValues(Buffer.alloc(500)).toString('hex') }))",
  ],
  [
    'integration/sync-browser.test',
    'body.length > 100_000',
    "headers['content-encoding'] === 'gzip' && body.length > 20_000",
  ],
  // A site has a catalog beside its head.
  ['remote/cli.test', "$/), 'head.json']", "$/), 'head.files', 'head.json']"],
  // A tab may tell the others just after its write has resolved.
  [
    'live/live.test',
    'expect([await waiting, posted',
    'await until(() => expect(posted).toHaveBeenCalled())\nexpect([await waiting, posted',
  ],
  // Format 3 now exists.
  ['faults/folder.test', "'prollydb 3\\n'", "'prollydb 4\\n'"],
  ['faults/folder.test', '/format 3.*upgrade/', '/format 4.*upgrade/'],
  // The explorer can browse a commit, tells an absent root from a forged one, and lists a site's versions.
  ['integration/explorer.test', "'.commits a'", "'.commits a:not(.browse)'"],
  ['integration/explorer.test', '{ name }).click()', '{ name }).first().click()'],
  [
    'integration/explorer.test',
    "/root=/)\n    expect(await verdict(page)).toBe('✗ Verification failed')",
    "/root=/)\n    expect(await verdict(page)).toBe('Not on the host')",
  ],
  // The version has moved on.
  ['cli/usage.test', "inProject('package.json')", "inProject('../current/package.json')"],

  // Internals with other names, in tests of what users see.
  ...['overlay/model.test', 'upkeep/reclaim.test'].flatMap((file) => [
    [file, ').logLength', ').log.length'],
    [file, ').sweepStamp', ').log.sweepStamp'],
  ]),
  ['upkeep/reclaim.test', 'storeOf(db), retain)', 'storeOf(db), { retain })'],
  ['upkeep/reclaim.test', '{ retain })).toBe(true)', '{ retain })).toBeDefined()'],
  ['upkeep/reclaim.test', 'storeOf(db))).toBe(true)', 'storeOf(db))).toBeDefined()'],
  ...['overlay/document-table.test', 'upkeep/reclaim.test'].map((file) => [file, 'storeOf(db))', 'storeOf(db), {})']),
]

/** Test files that never reach an entry point, or that check the repository itself. */
export const INTERNAL_FILES = `
  base/bytes base/errors base/sha256 base/sorter base/source car/car codec/canonical codec/cbor codec/decode-stored
  codec/digest codec/fold codec/json codec/order codec/path group/exact-sum integration/postgres-store overlay/key-changes
  store/blockstore store/car-store store/pack store/stores store/tidy tree/node tree/stock tree/tree
  faults/doubtful-writes faults/failing-calls faults/missing-syncs faults/power-cut faults/simulated-disk
  faults/reference release/api release/manifest release/structure release/weight`
  .trim()
  .split(/\s+/)

/** Patterns for the names of tests that depend on how the release worked inside. */
export const INTERNAL_TESTS = [
  // They spy on classes and methods that are gone.
  'between the rounds of reclaiming',
  'replaced during reclaiming',
  'a folder of format 1 gets a right table',
  'a get reads no node of the tree',
  'large sort values leave the heap',
  'writes that are not awaited all land',
  // They inject faults at the requests of IndexedDB version 1.
  'when the browser closes the connection (a save|a database that has gone back)',
  'connects again after losing its connection',
  // Folding and text search now come with the library, and so work offline.
  '(folded (find|sort|distinct|deleteMany|index)|a search|text index) fails offline',
  // It follows the explorer's link to the head before, which the list of versions has replaced.
  'follows a signed head, and refuses another key',
]
