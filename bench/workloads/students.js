/** Flat documents: six fields, about 150 bytes a line, with a unique Name that arrives in random order. */
import { randomSource } from '../harness/random.js'

export const COLLECTION = 'students'
export const LAYOUT = { primaryKey: ['Name'], indexes: [['Telephone'], ['School']] }

const DIGITS = '0123456789'
const LETTERS = 'ABCDEFGHIJKLMNOPQRSTUVWXYZ' + 'abcdefghijklmnopqrstuvwxyz'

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

export const students = {
  collection: COLLECTION,
  key: LAYOUT.primaryKey[0],
  indexes: LAYOUT.indexes.flat(),
  fields: { find: 'Telephone', range: 'School', count: 'Telephone', scan: 'Country' },
  document: student,
  fingerprint: ({ Name, Age, Country, Telephone }) =>
    Name.charCodeAt(1) * Age + Country.length * Telephone.charCodeAt(9),
}
