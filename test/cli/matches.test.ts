import { execFileSync } from 'node:child_process'
import { readdirSync, renameSync, writeFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { undoAdvice } from '../../src/cli/databases/undo.js'
import { CID, open } from '../../src/node.js'
import { lines, MAIN, startProcess } from '../helpers/cli.js'
import { PARTS, shop } from './support.js'

const MISTAKEN = '{"tags":{"$ne":"x"}}'

test('a dry run counts, warns and fails as the write would, and stores nothing', async () => {
  const { cli, db, parts } = await shop()
  await parts.createIndex(['code'], { unique: true })
  const root = db.root
  const packs = () => readdirSync(cli.path('db'), { recursive: true }).filter((name) => /pack/.test(String(name)))
  const before = packs()
  const [deleted, inserted] = await Promise.all([
    cli.run(`delete db parts ${MISTAKEN} --dry-run`),
    cli.run('update db parts {"sku":"z"} {"$inc":{"price":1}} --upsert --dry-run'),
    cli.fails(1, /unique/, 'update db parts {} {"code":1} --dry-run'),
  ])
  expect(lines(deleted.stderr)).toEqual([expect.stringMatching(/^warning: .*tags/), 'would delete 4 documents'])
  expect(inserted).toMatchObject({ status: 0, stdout: '', stderr: 'would insert 1 document\n' })
  expect([db.root, await db.log(), packs()]).toEqual([root, [], before])
})

test('the printed command undoes the write alone, whatever the folder is called', async () => {
  const { cli, db } = await shop()
  await db.close()
  const name = "Al's $HOME db"
  renameSync(cli.path('db'), cli.path(name))
  const other = await open(cli.path(name))
  const parts = await other.collection('parts')
  let isWriting = true
  const rival = (async () => {
    while (isWriting) await parts.update('a', (doc) => (doc.sold ? doc : { ...doc, price: Number(doc.price) + 1 }))
  })()
  const { stderr } = await cli.run('update', name, 'parts', '{"kind":"BOLT"}', '{"$set":{"sold":true}}', '--fold')
  isWriting = false
  await rival
  const { sold, ...last } = (await parts.get('a'))!
  expect([sold, lines(stderr)[0]]).toEqual([true, 'updated 3 documents'])
  const undo = /prollydb restore .*/.exec(stderr)![0]
  execFileSync('sh', ['-c', `prollydb() { "$NODE" "$MAIN" "$@"; }; ${undo}`], {
    cwd: cli.folder,
    env: { NODE: process.execPath, MAIN },
    stdio: 'pipe',
  })
  expect(await parts.find().toArray()).toEqual([last, ...PARTS.slice(1)])
  await other.close()
})

test('the command holds no password', () => {
  const root = CID.parse('bafyreigbtj4x7ip5legnfznufuopl4sg4knzc2cof6duas4b3q2fy6swua')
  const advice = undoAdvice('postgres://al:p@ss@localhost:5432/shop?pass%77ord=x&sslmode=require', root)
  expect(advice).toContain(`PGPASSWORD: prollydb restore 'postgres://al@localhost:5432/shop?sslmode=require' ${root}`)
})

function onTerminal({ folder }: { folder: string }, words: string) {
  const command = `'${process.execPath}' '${MAIN}' ${words}`
  return startProcess('script', ['-qec', command, '/dev/null'], { cwd: folder })
}

test.runIf(process.platform === 'linux')('on a terminal, a warning brings a question', async () => {
  const { cli, parts } = await shop()
  const answering = async (answer: string) => {
    const { child, until, done } = onTerminal(cli, `delete db parts '${MISTAKEN}'`)
    await until('stdout', /warning: .*\r\ndelete \d documents\? \[y\/N\] $/s)
    await parts.delete('a')
    child.stdin.write(answer)
    return [(await done).status, await parts.count()]
  }
  expect((await onTerminal(cli, `update db parts '${MISTAKEN}' '{"price":0}' --yes`).done).stdout).toContain(
    'updated 4',
  )
  expect(await answering('\n')).toEqual([1, 3])
  expect(await answering('y\n')).toEqual([0, 0])
})

test('replacing with an empty input needs --yes, and says how to undo it', async () => {
  const { cli, root } = await shop()
  writeFileSync(cli.path('empty.json'), '[]')
  await cli.fails(2, /input is empty.*--yes/, 'ingest db parts empty.json --replace')
  const { stderr } = await cli.run('ingest db parts empty.json --replace --yes')
  expect(stderr).toContain('0 added, 0 changed, 4 removed, 0 unchanged')
  expect(stderr).toContain(`restore db ${root} --discard`)
})

test.runIf(process.platform === 'linux')('on a terminal, replacing with an empty input asks instead', async () => {
  const { cli, parts } = await shop()
  writeFileSync(cli.path('empty.json'), '[]')
  const answering = async (answer: string) => {
    const { child, until, done } = onTerminal(cli, 'ingest db parts empty.json --replace')
    await until('stdout', /input is empty.*without its \d documents; go on\? \[y\/N\] $/s)
    await parts.delete('a')
    child.stdin.write(answer)
    return [(await done).status, await parts.count()]
  }
  expect(await answering('\n')).toEqual([2, 3])
  expect(await answering('y\n')).toEqual([0, 0])
})
