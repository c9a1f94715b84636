/**
 * Follows the tutorials as a reader would, from the Markdown itself:
 *
 * - A block after "Save this as `NAME`:" is written to that file, and the TypeScript files must compile.
 * - A `console` block holds commands, each after `$ `, and all that they print. `…` stands for the rest of a key or a CID that varies.
 * - A `console background` block is left running. Its first line of output is awaited at once, and the rest after the next block.
 * - `sh` blocks install or start other people's packages, and are not run.
 */
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import ts from 'typescript'
import { expect, inject, onTestFinished, test } from 'vitest'
import { buildExplorer } from '../../scripts/build/explorer.js'
import { scratchFolder } from '../helpers/databases.js'
import { freePort } from '../integration/free-port.js'
import { listening, sendFile } from '../store/hosted/support.js'

interface Block {
  language: string
  text: string
  file?: string
}

const PORT_IN_PAGES = '8080'
const PATIENCE = { timeout: 30_000 }
const inProject = (path: string): string => fileURLToPath(new URL(`../../${path}`, import.meta.url))

function blocksOf(page: string): Block[] {
  const blocks = readFileSync(inProject(page), 'utf8').matchAll(/(?:\sas\s`([\w.]+)`:\n\n)?^```([\w ]+)\n(.*?)^```$/gms)
  return [...blocks].map(([, file, language, text]) => ({ file, language, text }))
}

/** A folder as the first tutorial's set-up leaves it, with this run's build for the package. */
function newProject(): string {
  const folder = scratchFolder()
  const modules = join(folder, 'node_modules')
  mkdirSync(modules)
  symlinkSync(dirname(inject('dist')), join(modules, 'prollydb'))
  writeFileSync(join(folder, 'package.json'), '{ "type": "module" }')
  return folder
}

/** Starts a script, and gathers what a terminal would show of it. */
function startShell(script: string, cwd: string): { output: () => string; ended: Promise<unknown> } {
  const prelude = `exec 2>&1
    npx() {
      case $1 in
        tsx) shift; node --import "${inProject('node_modules/tsx/dist/loader.mjs')}" "$@" ;;
        prollydb) shift; node "${join(inject('dist'), 'cli/main.js')}" "$@" ;;
        *) echo "no stand-in for npx $1" ;;
      esac
    }`
  const env = { PATH: `${dirname(process.execPath)}:${process.env.PATH}` }
  const shell = spawn('sh', ['-c', `${prelude}\n${script}`], {
    cwd,
    env,
    detached: true,
    stdio: ['ignore', 'pipe', 'inherit'],
  })
  let output = ''
  shell.stdout.setEncoding('utf8').on('data', (text: string) => (output += text))
  const ended = once(shell, 'close')
  onTestFinished(async () => {
    if (shell.pid && shell.exitCode === null) process.kill(-shell.pid, 'SIGKILL')
    await ended
  })
  return { output: () => output, ended }
}

const patternOf = (text: string): RegExp =>
  new RegExp(`^${text.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&').replaceAll('…', '\\w+')}$`)

async function follow(page: string, folder: string, port: string): Promise<void> {
  let checkBackground: (() => Promise<void>) | undefined
  for (const block of blocksOf(page)) {
    const text = block.text.replaceAll(PORT_IN_PAGES, port)
    if (block.file) {
      writeFileSync(join(folder, block.file), text)
    } else if (block.language === 'console background') {
      const [command, firstLine] = text.split('\n')
      const { output } = startShell(command.slice(2), folder)
      await expect.poll(output, PATIENCE).toContain(`${firstLine}\n`)
      checkBackground = () => expect.poll(() => `${command}\n${output()}`, PATIENCE).toBe(text)
    } else if (block.language === 'console') {
      const commands = [...text.matchAll(/^\$ (.*)/gm)].map(
        ([line, command]) => `cat <<'END'\n${line}\nEND\n${command}`,
      )
      // Variables last from one block to the next, as in one terminal.
      const script = ['set -a', '[ -f .variables ] && . ./.variables', ...commands, 'export -p > .variables']
      const { output, ended } = startShell(script.join('\n'), folder)
      await ended
      expect(output()).toMatch(patternOf(text))
      await checkBackground?.()
      checkBackground = undefined
    } else {
      expect(block.language, `a block that nothing runs:\n${text}`).toBe('sh')
    }
  }
}

/** Compiles under the first tutorial's tsconfig.json. This run's build has no declarations, so the sources stand in. */
function typeErrors(folder: string): string[] {
  const config = JSON.parse(blocksOf('docs/tutorial.md').find(({ file }) => file === 'tsconfig.json')!.text)
  const { fileNames, options, errors } = ts.parseJsonConfigFileContent(config, ts.sys, folder)
  const paths = { prollydb: [inProject('src/node.ts')], 'prollydb/verify': [inProject('src/verify.ts')] }
  const program = ts.createProgram(fileNames, { ...options, paths, typeRoots: [inProject('node_modules/@types')] })
  const found = fileNames.flatMap((name) => ts.getPreEmitDiagnostics(program, program.getSourceFile(name)))
  return [...errors, ...found].map(
    ({ file, messageText }) => `${file?.fileName}: ${ts.flattenDiagnosticMessageText(messageText, '\n')}`,
  )
}

test('the tutorial of the tracker', async () => {
  const folder = newProject()
  await follow('docs/tutorial.md', folder, String(await freePort()))
  expect(typeErrors(folder)).toEqual([])
})

test('the tutorial of publishing', async () => {
  const folder = newProject()
  await buildExplorer(join(inject('dist'), 'explorer'))
  const host = await listening((request, response) => {
    const path = join(folder, 'site', request.url ?? '')
    if (existsSync(path)) sendFile(request, response, readFileSync(path))
    else response.writeHead(404).end()
  })
  await follow('docs/tutorial-publishing.md', folder, new URL(host).port)
  expect(typeErrors(folder)).toEqual([])
})
