import { readdirSync, readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import type { Command } from 'commander'
import { expect, test } from 'vitest'
import { createProgram } from '../../src/cli/program.js'
import { progressLine } from '../../src/cli/terminal/terminal.js'
import { MAIN, startProcess, workplace } from '../helpers/cli.js'
import { shop } from './support.js'

const inProject = (path: string) => fileURLToPath(new URL(`../../${path}`, import.meta.url))

test('wrong usage is exit 2, in one line', async () => {
  const { cli, db, root } = await shop()
  const cases: [RegExp, string][] = [
    [/unknown command.*find/, 'fnid db parts'],
    [/unknown option.*--limit/, 'find db parts --limt 1'],
    [/missing required argument 'filter'/, 'delete db parts'],
    [/FILTER: .*single quotes/, 'find nowhere parts {kind:bolt}'],
    [/FILTER must be a JSON object/, 'delete db parts null'],
    [/\$gte/, 'count db parts {"price":{"$gtee":1}}'],
    [/whole number/, 'find db parts --limit -1'],
    [/FIELD:desc/, 'find db parts --sort price:dsc'],
    [/empty field name/, 'ingest db parts --index kind,'],
    [/Give a CID/, 'root db --at yesterday'],
    [/converge/, 'merge db x.car --on-conflict mine'],
    [/--root/, 'verify p.car parts'],
    [/cannot be used with/, `verify p.car parts --root ${root} --count --limit 1`],
  ]
  await Promise.all(cases.map(([message, command]) => cli.fails(2, message, command)))
  expect(`${db.root}`).toBe(root)
})

test('a mistyped database or collection is exit 1, and creates nothing', async () => {
  const { cli, db, root } = await shop()
  const onDatabase = ['root', 'gc', 'commit', 'check --repair'].map((command) => `${command} bd`)
  await Promise.all(
    [...onDatabase, 'export bd out.car', 'delete bd parts {}'].map((command) => cli.fails(1, /no database/, command)),
  )
  const onCollection = ['find db part', 'update db part {} {}', 'drop db part', 'index create db part kind']
  await Promise.all(onCollection.map((command) => cli.fails(1, /"part".*"parts"/, command)))
  await cli.fails(1, /no file/, 'ingest new parts missing.json')
  expect([readdirSync(cli.folder), `${db.root}`]).toEqual([['db'], root])
})

test("controls in users' names and messages are escaped", async () => {
  const { cli, db } = await shop()
  const hostile = 'x\x1b]0;title\x07\x9b\n'
  await (await db.collection(hostile, { primaryKey: [hostile] })).put({ [hostile]: hostile })
  await db.commit(hostile)
  const runs = [['info db'], ['info db --json'], ['log db'], ['drop db', `${hostile}!`], ['root db', `--${hostile}`]]
  for (const { stdout, stderr } of await Promise.all(runs.map(([command, ...more]) => cli.run(command, ...more)))) {
    expect(stdout + stderr).toMatch(/^[ -~\n]*title[ -~\n]*$/)
  }
})

test('every command has examples in its help, and is in the reference', () => {
  const reference = readFileSync(inProject('docs/cli.md'), 'utf8')
  const visit = (command: Command, path: string) => {
    let help = ''
    command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp()
    expect(help).toMatch(new RegExp(`Examples:\\n.*prollydb${path}`))
    if (path) expect(reference).toContain(`\`${command.name()}\``)
    for (const child of command.commands) visit(child, `${path} ${child.name()}`)
  }
  visit(createProgram(), '')
})

test('--version and --help go to standard output', async () => {
  const cli = workplace()
  expect(await cli.ok('--version')).toBe(JSON.parse(readFileSync(inProject('package.json'), 'utf8')).version)
  expect(await cli.ok('find --help')).toContain('--proof')
  const unread = cli.start('--help')
  unread.child.stdout.destroy()
  expect(await unread.done).toMatchObject({ status: 0, stderr: '' })
  expect(await cli.run('')).toMatchObject({ status: 2, stdout: '', stderr: expect.stringContaining('Usage') })
})

test('progress gives the rate, and the time left where the total is known', () => {
  expect(progressLine({ phase: 'reading', unit: 'bytes', done: 2 ** 30, total: 2 ** 32 }, 2 ** 25)).toBe(
    'reading  [###.........] 25%  1.0 GiB  32.0 MiB/s  1m 36s left',
  )
  expect(progressLine({ phase: 'copying', unit: 'entries', done: 1234567 }, 5000.4)).toBe(
    'copying  1,234,567 entries  5,000/s',
  )
})

test('the demo runs to its end', async () => {
  const { status, stdout, stderr } = await startProcess(process.execPath, [inProject('scripts/demo.js'), MAIN]).done
  expect([status, stderr]).toEqual([0, ''])
  expect(stdout).toMatch(/verified: exactly 3 documents.*Both copies now have the root bafyrei/s)
})
