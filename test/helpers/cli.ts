/** Runs the real CLI in real processes. */
import { spawn, type SpawnOptions } from 'node:child_process'
import { join } from 'node:path'
import { expect, inject, onTestFinished } from 'vitest'
import { scratchFolder } from './databases.js'

export const DIST: string = inject('dist' as never)
export const MAIN = join(DIST, 'cli', 'main.js')

/** Reading extra certificates doubles Node's start-up. */
const env = { ...process.env, NODE_EXTRA_CA_CERTS: undefined }

export const ndjson = (docs: unknown[]) => docs.map((doc) => `${JSON.stringify(doc)}\n`).join('')
export const lines = (text: string) => text.split('\n').slice(0, -1)
export const parsed = (text: string) => lines(text).map((line) => JSON.parse(line))

/** A process, with what it has printed so far. It is killed when the test ends. */
export function startProcess(command: string, args: string[], options: SpawnOptions = {}) {
  const child = spawn(command, args, { env, ...options, stdio: 'pipe' })
  onTestFinished(() => void child.kill('SIGKILL'))
  const output: Buffer[] = []
  let stderr = ''
  child.stdout.on('data', (chunk) => output.push(chunk))
  child.stderr.setEncoding('utf8').on('data', (text) => (stderr += text))
  child.stdin.on('error', () => {})
  const seen = () => ({ bytes: Buffer.concat(output), stdout: Buffer.concat(output).toString(), stderr })
  const done = new Promise<ReturnType<typeof seen> & { status: number | string }>((resolve, reject) =>
    child.on('error', reject).on('close', (code, signal) => resolve({ ...seen(), status: code ?? signal! })),
  )
  const until = (stream: 'stdout' | 'stderr', pattern: RegExp) =>
    expect.poll(() => seen()[stream], { timeout: 30_000, interval: 10 }).toMatch(pattern)
  return { child, done, seen, until }
}

/** The CLI in a scratch folder. A command is its words, split at spaces, and then any that hold spaces. */
export function workplace(options: SpawnOptions = {}, folder = scratchFolder()) {
  const start = (command: string, ...more: string[]) =>
    startProcess(process.execPath, [MAIN, ...command.split(' ').filter(Boolean), ...more], { cwd: folder, ...options })
  const pipe = (input: string | Uint8Array, command: string, ...more: string[]) => {
    const { child, done } = start(command, ...more)
    child.stdin.end(input)
    return done
  }
  const run = (command: string, ...more: string[]) => pipe('', command, ...more)
  const succeeded = async (running: ReturnType<typeof run>) => {
    const { status, stdout, stderr } = await running
    expect(status, stderr).toBe(0)
    return stdout
  }
  return {
    folder,
    path: (...names: string[]) => join(folder, ...names),
    start,
    pipe,
    run,
    /** The output of a command that must succeed, without its last line end. */
    ok: async (command: string, ...more: string[]) => (await succeeded(run(command, ...more))).trimEnd(),
    json: async (command: string, ...more: string[]) => parsed(await succeeded(run(command, ...more))),
    /** Ingests documents, and returns the root. */
    load: async (docs: unknown[], command: string) =>
      (await succeeded(pipe(ndjson(docs), `ingest ${command}`))).trimEnd(),
    /** Checks that a command fails with no output and one line of explanation. */
    async fails(status: number, message: RegExp, command: string, ...more: string[]) {
      const result = await run(command, ...more)
      expect(result, `${command}: ${result.stderr}`).toMatchObject({ status, stdout: '' })
      expect(lines(result.stderr), command).toEqual([expect.stringMatching(message)])
    },
  }
}
