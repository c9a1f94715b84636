import { type ChildProcessWithoutNullStreams, execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { chmodSync, existsSync, readdirSync, readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { expect, onTestFinished, test } from 'vitest'
import { generateKeys, publish } from '../../src/node.js'
import { MAIN } from '../helpers/cli.js'
import { scratchFolder } from '../helpers/databases.js'
import { putUser, served, user, usersDatabase } from './support.js'

function run(...words: string[]): Promise<{ status: unknown; stdout: string; stderr: string }> {
  return new Promise((resolve) =>
    execFile(process.execPath, [MAIN, ...words], (error, stdout, stderr) =>
      resolve({ status: error?.code ?? 0, stdout: stdout.trim(), stderr }),
    ),
  )
}

function start(...words: string[]): ChildProcessWithoutNullStreams {
  const child = spawn(process.execPath, [MAIN, ...words])
  onTestFinished(() => void child.kill())
  return child
}

async function firstLine(input: NodeJS.ReadableStream): Promise<string> {
  return (await once(createInterface({ input }), 'line'))[0]
}

test('keygen, publish, serve and pull work together', async () => {
  const folder = scratchFolder()
  const [location, keyFile, head, copy] = ['db', 'key', 'site/head.json', 'copy'].map((name) => join(folder, name))
  const db = await usersDatabase(20, location)
  const root = `${db.root}`
  const { stdout: publicKey } = await run('keygen', keyFile)
  expect(statSync(keyFile).mode & 0o777).toBe(0o600)
  expect(await run('publish', location, head, '--key-file', keyFile, '--car')).toMatchObject({
    status: 0,
    stdout: root,
  })
  expect(readdirSync(join(folder, 'site')).sort()).toEqual([expect.stringMatching(/\.car$/), 'head.json'])
  await putUser(db, user(20))

  const server = start('serve', location, '--port', '0', '--head', head, '--cors', '*', '--max-request-bytes', '1K')
  const url = await firstLine(server.stdout)
  const { status, headers } = await fetch(`${url}query`, { method: 'POST', body: ' '.repeat(2000) })
  expect([status, headers.get('access-control-allow-origin')]).toEqual([413, '*'])
  expect(await run('pull', copy, url, '--public-key', publicKey)).toMatchObject({ status: 0, stdout: root })
  server.kill('SIGINT')
  expect(await once(server, 'exit')).toEqual([0, null])
})

test('a key is never replaced, and is not used once others can read it', async () => {
  const folder = scratchFolder()
  const keyFile = join(folder, 'key')
  await run('keygen', keyFile)
  const keys = readFileSync(keyFile, 'utf8')
  chmodSync(keyFile, 0o644)
  expect(
    await Promise.all([run('keygen', keyFile), run('publish', folder, 'head.json', '--key-file', keyFile)]),
  ).toEqual([
    { status: 1, stdout: '', stderr: expect.stringMatching(/never replaced/) },
    { status: 1, stdout: '', stderr: expect.stringMatching(/chmod 600/) },
  ])
  expect(readFileSync(keyFile, 'utf8')).toBe(keys)
})

test('reading commands take a root or a public key, and can ask the server', async () => {
  const [db, folder, { publicKey, privateKey }] = [await usersDatabase(100), scratchFolder(), await generateKeys()]
  const [head, proof, copy] = ['head.json', 'proof.car', 'copy'].map((name) => join(folder, name))
  await publish(db, head, { privateKey })
  const url = await served(db, { head })
  const watcher = start('watch', url, '--public-key', publicKey, '--interval', '20')
  await firstLine(watcher.stderr)
  const results = await Promise.all([
    run('find', url, 'users', '{"age":7}', '--fields', 'id', '--root', `${db.root}`),
    run('find', url, 'users', '{"age":7}', '--fields', 'id', '--public-key', publicKey, '--ask-server'),
    run('count', url, 'users', '--ask-server', '--proof', proof),
    run('get', url, 'users', '100', '--ask-server'),
    run('root', url, '--public-key', publicKey, '--min-sequence', '2'),
    run('pull', copy, url, '--public-key', (await generateKeys()).publicKey),
    run('pull', copy, head),
  ])
  expect(results).toMatchObject([
    { status: 0, stdout: '{"id":7}\n{"id":57}' },
    { status: 0, stdout: '{"id":7}\n{"id":57}' },
    { status: 0, stdout: '100' },
    { status: 1, stderr: expect.stringMatching(/has no document 100/) },
    { status: 1, stderr: expect.stringMatching(/older than 2/) },
    { status: 1, stderr: expect.stringMatching(/not signed with this key/) },
    { status: 2, stderr: expect.stringMatching(/use merge/) },
  ])
  expect([existsSync(proof), existsSync(copy)]).toEqual([true, false])

  await putUser(db, user(100))
  await publish(db, head, { privateKey })
  expect(JSON.parse(await firstLine(watcher.stdout))).toMatchObject({ type: 'root', root: `${db.root}` })
})
