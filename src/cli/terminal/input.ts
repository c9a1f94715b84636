/** Standard input, and small files that are read whole. */
import { createReadStream, fstatSync } from 'node:fs'
import { LimitError, NotFoundError, StoreError, UsageError } from '../../node.js'
import { say } from './terminal.js'

let isTaken = false

/** The path, or for "-" standard input. */
export function pathOrInput(path: string): string | AsyncIterable<Uint8Array> {
  if (path !== '-') return path
  if (process.stdin.isTTY) say('reading from the terminal; end with Ctrl-D')
  isTaken = true
  return process.stdin
}

/** The size of standard input, if it is a file. */
export function inputSize(): number | undefined {
  const stats = fstatSync(0)
  return stats.isFile() ? stats.size : undefined
}

/** A pipe that is still open would keep the process alive after a failure. */
export function releaseInput(): void {
  if (isTaken) process.stdin.destroy()
}

/** All of a file, or for "-" of standard input. `advice` follows the refusal of one that is over `maxBytes`. */
export async function readWhole(path: string, maxBytes = Infinity, advice = ''): Promise<Uint8Array> {
  const name = path === '-' ? 'standard input' : path
  const source = pathOrInput(path)
  const chunks: Uint8Array[] = []
  let size = 0
  try {
    for await (const chunk of typeof source === 'string' ? createReadStream(source) : source) {
      if ((size += (chunk as Uint8Array).length) > maxBytes) break
      chunks.push(chunk as Uint8Array)
    }
  } catch (cause) {
    const { code, message } = cause as NodeJS.ErrnoException
    if (code === 'ENOENT') throw new NotFoundError('NOT_FOUND', `there is no file ${name}`)
    throw new StoreError('IO', `cannot read ${name}: ${message}`, { cause })
  }
  if (size > maxBytes) throw new LimitError(`${name} is too large; ${advice}`)
  return Buffer.concat(chunks)
}

/** Like `readWhole`, for UTF-8, or for the UTF-16 that Windows PowerShell redirects into. */
export async function readText(path: string, maxBytes: number, advice: string): Promise<string> {
  const bytes = await readWhole(path, maxBytes, advice)
  const mark = (bytes[0] << 8) | bytes[1]
  try {
    return new TextDecoder(mark === 0xfffe ? 'utf-16le' : mark === 0xfeff ? 'utf-16be' : 'utf-8', {
      fatal: true,
    }).decode(bytes)
  } catch {
    throw new UsageError('INVALID_ARGUMENT', `${path === '-' ? 'standard input' : path} is not UTF-8`)
  }
}

const MAX_HEAD_FILE_BYTES = 64 * 1024

/** The text of a signed head, which was given to the option `flag`. */
export function readHeadFile(path: string, flag: string): Promise<string> {
  return readText(path, MAX_HEAD_FILE_BYTES, `${flag} takes the .json file that publish wrote`)
}
