import { hash } from 'node:crypto'
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

export const FORMAT_1 = fileURLToPath(new URL('../../fixtures/v1/database', import.meta.url))

/** 3,000 of them make a pack. */
export const docs = (from, to) => Array.from({ length: to - from }, (_, i) => ({ id: from + i, text: 'x'.repeat(400) }))

export const filesOf = (folder) =>
  Object.fromEntries(readdirSync(folder).map((name) => [name, hash('sha256', readFileSync(join(folder, name)))]))

export const named = (folder, pattern) =>
  readdirSync(folder)
    .filter((name) => pattern.test(name))
    .map((name) => join(folder, name))

/** Flips a bit at an offset, or in the last place that has this text. */
export function flip(path, place) {
  const bytes = readFileSync(path)
  const at = typeof place === 'number' ? place : bytes.lastIndexOf(place)
  if (!(at in bytes)) throw new Error(`${path} has no ${place}`)
  bytes[at] ^= 1
  writeFileSync(path, bytes)
}
