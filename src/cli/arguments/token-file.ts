/** A token comes from a file, since other users can see a command's arguments. No message repeats it. */
import { createReadStream } from 'node:fs'
import { buffer } from 'node:stream/consumers'
import { StoreError } from '../../node.js'
import { wrongUsage } from '../terminal/failure.js'

const MAX_BYTES = 8192

export async function readToken(path: string): Promise<string> {
  const bytes = await buffer(createReadStream(path, { end: MAX_BYTES })).catch((cause: NodeJS.ErrnoException) => {
    // What was given as a path may be the token itself.
    if (cause.code === 'ENOENT' || cause.code === 'ENAMETOOLONG')
      throw new StoreError('IO', 'there is no such token file; give the path of a file that holds the token')
    throw new StoreError('IO', `cannot read ${path}: ${cause.message}`, { cause })
  })
  const token = bytes.toString().trim()
  if (bytes.length <= MAX_BYTES && /^[!-~]+$/.test(token)) return token
  throw wrongUsage(`${path} must hold one token: up to ${MAX_BYTES} printable ASCII characters, without spaces`)
}
