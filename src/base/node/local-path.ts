import { fileURLToPath } from 'node:url'
import { invalidArgument, messageOf } from '../errors.js'

/** In lower case, if the text is a URL. One letter is a Windows drive. */
export function schemeOf(location: string): string | undefined {
  return /^([a-z][a-z\d+.-]+):\/\//i.exec(location)?.[1].toLowerCase()
}

/**
 * The path that a caller's text names, which may be a `file:` URL. The file system would take any other URL for a folder
 * named after its scheme. The refusal leaves out the rest of it, which may hold a password.
 */
export function localPath(location: string, refusal = 'is a URL, where a path on this machine is needed'): string {
  const scheme = schemeOf(location)
  if (scheme === undefined) return location
  if (scheme !== 'file') throw invalidArgument(`${scheme}:// ${refusal}`)
  try {
    return fileURLToPath(location)
  } catch (error) {
    throw invalidArgument(`the file:// URL names no path on this machine: ${messageOf(error)}`)
  }
}
