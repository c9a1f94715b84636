/**
 * The benchmark's documents: six fields, about 150 bytes a line, with a unique Name that arrives in random order.
 * Every field of document `i` is a function of `i`, so any process can name a document without reading the file.
 */
import { closeSync, existsSync, openSync, renameSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

export const COLLECTION = 'students'
export const LAYOUT = { primaryKey: ['Name'], indexes: [['Telephone'], ['School']] }

const DIGITS = '0123456789'
const LETTERS = 'ABCDEFGHIJKLMNOPQRSTUVWXYZ' + 'abcdefghijklmnopqrstuvwxyz'

/** A seeded source of whole numbers below a bound (the sfc32 generator). */
export function randomSource(seed) {
  let [a, b, c, counter] = [0x2545f491, seed | 0, ~seed, 1]
  const next = (bound) => {
    const sum = (a + b + counter++) | 0
    a = b ^ (b >>> 9)
    b = (c + (c << 3)) | 0
    c = (((c << 21) | (c >>> 11)) + sum) | 0
    return (sum >>> 0) % bound
  }
  for (let i = 0; i < 12; i++) next(1)
  return next
}

export function student(i) {
  const random = randomSource(i)
  const word = (alphabet, shortest, longest) => {
    const codes = []
    for (let n = shortest + random(longest - shortest + 1); n > 0; n--)
      codes.push(alphabet.charCodeAt(random(alphabet.length)))
    return String.fromCharCode(...codes)
  }
  return {
    Name: [word(LETTERS, 4, 14), i.toString(36)].join('-'),
    Age: 12 + random(6),
    Gender: ['male', 'female'][random(2)],
    School: word(LETTERS, 15, 29),
    Country: word(LETTERS, 5, 34),
    Telephone: word(DIGITS, 15, 15),
  }
}

/** The path of an NDJSON file of `count` documents from number `first`, written into `folder` unless it is there. */
export function studentsFile(count, folder, first = 0) {
  const path = join(folder, `students-${first}-${count}.ndjson`)
  if (existsSync(path)) return path
  const file = openSync(`${path}.part`, 'w')
  for (let start = 0; start < count; start += 10_000) {
    const lines = Array.from({ length: Math.min(10_000, count - start) }, (_, i) =>
      JSON.stringify(student(first + start + i)),
    )
    writeFileSync(file, `${lines.join('\n')}\n`)
  }
  closeSync(file)
  renameSync(`${path}.part`, path)
  return path
}
