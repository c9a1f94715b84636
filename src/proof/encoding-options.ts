import { invalidArgument } from '../base/errors.js'
import { checkFlag } from '../base/options.js'
import { MAX_NAMED, NAME_BYTES } from './compact/held.js'

/** Ways to make a proof smaller. Either may be used alone. */
export interface ProofEncoding {
  /** Writes the compact encoding in place of a CAR. A release of format 1 cannot verify it. */
  compact?: boolean
  /** What a verifier's `ProofCache.held()` gave. Those blocks are left out, so the proof needs that cache. */
  held?: string
}

export const ENCODING_OPTIONS = ['compact', 'held']

export interface ParsedEncoding {
  compact: boolean
  /** The names of the blocks to leave out. */
  held: Set<string>
}

export function parseEncoding({ compact = false, held = '' }: ProofEncoding): ParsedEncoding {
  checkFlag('compact', compact)
  return { compact, held: parseHeld(held) }
}

function parseHeld(held: unknown): Set<string> {
  const joined = typeof held === 'string' ? fromBase64(held) : undefined
  if (joined === undefined || joined.length % NAME_BYTES !== 0 || joined.length > MAX_NAMED * NAME_BYTES)
    throw invalidArgument(`held must be the text from a ProofCache's held(), which names at most ${MAX_NAMED} blocks`)
  const names = new Set<string>()
  for (let at = 0; at < joined.length; at += NAME_BYTES) names.add(joined.slice(at, at + NAME_BYTES))
  return names
}

function fromBase64(text: string): string | undefined {
  try {
    return atob(text)
  } catch {
    return undefined
  }
}
