import { readFileSync, writeFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { generateKeys, publish, serve, verifyHead } from '../../src/node.js'
import { MAIN, startProcess } from '../helpers/cli.js'
import { PARTS, shop } from './support.js'

test('verify takes its root from a head that the key has signed', async () => {
  const { cli, db, parts } = await shop()
  const [{ publicKey, privateKey }, other] = [await generateKeys(), await generateKeys()]
  const published = await publish(db, cli.path('head.json'), { privateKey, packs: true })
  writeFileSync(cli.path('p.car'), await parts.prove({}))
  await parts.delete('a')
  await publish(db, cli.path('later.json'), { privateKey })
  const text = readFileSync(cli.path('head.json'), 'utf8')
  writeFileSync(cli.path('altered.json'), text.replace(`${published.root}`, `${db.root}`))

  expect(await verifyHead(text, { publicKey })).toEqual(published)
  await expect(verifyHead(text, {} as never)).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' })
  const command = (head: string, key = publicKey) => `verify p.car parts --head ${head} --public-key ${key}`
  await Promise.all([
    expect(cli.json(`${command('head.json')} --min-sequence 1`)).resolves.toEqual(PARTS),
    expect(cli.run(command('later.json'))).resolves.toMatchObject({ status: 1, stdout: '' }),
    cli.fails(1, /head.json: the head was not signed with this key/, command('head.json', other.publicKey)),
    cli.fails(1, /altered.json: .* or was altered/, command('altered.json')),
    cli.fails(1, /has sequence 1, older than 2/, `${command('head.json')} --min-sequence 2`),
    cli.fails(2, /--head needs --public-key/, 'verify p.car parts --head head.json'),
    cli.fails(2, /cannot be used with/, `verify p.car parts --root ${published.root} --public-key ${publicKey}`),
  ])
})

test.skipIf(process.platform === 'win32')('--proof prints a command that gives the same answer', async () => {
  const { cli, db, parts } = await shop([...PARTS, { sku: "-it's $x", kind: 'Bolt', price: 9, tags: [] }])
  await (await db.collection<object>('-stock', { primaryKey: ['shed', 'bin'] as never })).put({ shed: 'a b', bin: -1 })
  const { next } = await parts.find({}, { limit: 1 }).page()
  const server = await serve(db)
  const questions = [
    ['find', 'db', 'parts', '@-', '--sort', 'kind', '--sort=price:desc', '--skip', '1', '--limit', '2', '--fold'],
    ['find', 'db', 'parts', '--after', next!, '--fields', 'sku,tags[0]', '--format', 'csv'],
    ['find', 'db', 'parts', '{"price":{"$gt":2}}', '--lookup', 'alike=parts:kind:kind', '--compact'],
    ['count', server.url, 'parts', '{"kind":"bolt"}', '--fold', '--ask-server'],
    ['get', 'db', '--', 'parts', "-it's $x"],
    ['get', 'db', '--', '-stock', 'a b', '-1'],
    ['distinct', 'db', 'parts', 'tags[]', '{"kind":"bolt"}'],
    ['group', 'db', 'parts', '--by', 'kind', '--sum', 'price', '--max', 'sku', '--sort', 'count:desc', '--limit', '2'],
  ]
  const check = async ([name, ...words]: string[], at: number) => {
    const asked = await cli.pipe('{\n"kind": "bolt"\n}', name, '--proof', `proof ${at}.car`, ...words)
    expect(asked, asked.stderr).toMatchObject({ status: 0, stdout: expect.stringMatching(/./) })
    const [, advice] = /^to verify it: prollydb (verify .*)$/m.exec(asked.stderr)!
    const shell = ['-c', `"$0" "$1" ${advice}`, process.execPath, MAIN]
    const verified = await startProcess('sh', shell, { cwd: cli.folder }).done
    expect(verified, `${advice}\n${verified.stderr}`).toMatchObject({ status: 0, stdout: asked.stdout })
  }
  await Promise.all(questions.map(check)).finally(() => server.close())
})

test.skipIf(process.platform === 'win32')('that command spells out what cannot be read a second time', async () => {
  const { cli } = await shop()
  const lookup = '{"alike":{"from":"parts","localField":"kind","foreignField":"kind","sort":{"price":-1,"sku":1}}}'
  writeFileSync(cli.path('lookup.json'), lookup)
  writeFileSync(cli.path('filter.json'), '{"kind":"bolt"}')
  const shell = (line: string) => startProcess('sh', ['-c', line, process.execPath, MAIN], { cwd: cli.folder }).done
  const check = async (question: string, at: number) => {
    const asked = await shell(`cat filter.json | "$0" "$1" find db parts --proof ${at}.car ${question}`)
    const [, advice] = /^to verify it: prollydb (verify .*)$/m.exec(asked.stderr)!
    expect(advice.match(/@[^\s']*/g)).toEqual(question.match(/@\w+\.json/g))
    expect(await shell(`"$0" "$1" ${advice}`)).toMatchObject({ status: 0, stdout: asked.stdout })
  }
  await Promise.all(
    ['@/dev/stdin --lookup @/dev/fd/3 3<lookup.json', '@filter.json --lookup @- <lookup.json'].map(check),
  )
})
