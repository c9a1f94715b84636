/** Keys and tokens, which come from files since other users can see a command's arguments. No message repeats one. */
import { createReadStream } from 'node:fs'
import { open, writeFile } from 'node:fs/promises'
import { buffer } from 'node:stream/consumers'
import { type KeyPair, ProllyError, StoreError } from '../../node.js'
import { wrongUsage } from '../terminal/failure.js'

const OWNER_ONLY = 0o600
const GROUP_AND_OTHERS = 0o077
const MAX_KEY_BYTES = 4096
const MAX_TOKEN_BYTES = 8192

/** Writes a key pair as JSON, to a file that only its owner can read. */
export async function writeKeyFile(path: string, keys: KeyPair): Promise<void> {
  try {
    await writeFile(path, `${JSON.stringify(keys, null, 2)}\n`, { flag: 'wx', mode: OWNER_ONLY, flush: true })
  } catch (cause) {
    const { code, message } = cause as NodeJS.ErrnoException
    const reason = code === 'EEXIST' ? 'it exists, and a key is never replaced' : message
    throw new StoreError('IO', `cannot write ${path}: ${reason}`, { cause })
  }
}

export async function readPrivateKey(path: string): Promise<string> {
  if (path.startsWith('secret:')) throw wrongUsage('--key-file takes the path of a file, not the key itself')
  const text = await readPrivately(path).catch((cause: Error) => {
    throw cause instanceof ProllyError
      ? cause
      : new StoreError('IO', `cannot read ${path}: ${cause.message}`, { cause })
  })
  try {
    const { privateKey } = JSON.parse(text) as Partial<KeyPair>
    if (typeof privateKey === 'string') return privateKey
  } catch {
    // The parser's own message would quote the file.
  }
  throw wrongUsage(`${path} is not a file that keygen wrote`)
}

async function readPrivately(path: string): Promise<string> {
  const file = await open(path)
  try {
    const stats = await file.stat()
    // Windows has no such bits.
    if (process.platform !== 'win32' && stats.isFile() && stats.mode & GROUP_AND_OTHERS) {
      throw new StoreError('IO', `${path} is open to other users; make it private with chmod 600`)
    }
    const { buffer, bytesRead } = await file.read(Buffer.alloc(MAX_KEY_BYTES))
    return buffer.toString('utf8', 0, bytesRead)
  } finally {
    await file.close()
  }
}

export async function readToken(path: string | undefined): Promise<string | undefined> {
  if (path === undefined) return undefined
  const bytes = await buffer(createReadStream(path, { end: MAX_TOKEN_BYTES })).catch((cause: NodeJS.ErrnoException) => {
    // What was given as a path may be the token itself.
    if (cause.code === 'ENOENT' || cause.code === 'ENAMETOOLONG')
      throw new StoreError('IO', 'there is no such token file; give the path of a file that holds the token')
    throw new StoreError('IO', `cannot read ${path}: ${cause.message}`, { cause })
  })
  const token = bytes.toString().trim()
  if (bytes.length <= MAX_TOKEN_BYTES && /^[!-~]+$/.test(token)) return token
  throw wrongUsage(`${path} must hold one token: up to ${MAX_TOKEN_BYTES} printable ASCII characters, without spaces`)
}
