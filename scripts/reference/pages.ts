/** Which page of docs/reference shows which calls. A public call that no page lists is a fault. */

export interface Section {
  /** An exported function, or a class or interface whose methods are listed. */
  name: string
  /** What a program calls an object of that type, as `db` in `db.close()`. */
  receiver?: string
}

export interface Page {
  file: string
  title: string
  sections: Section[]
}

const functions = (names: string): Section[] => names.split(' ').map((name) => ({ name }))

export const PAGES: Page[] = [
  {
    file: 'database.md',
    title: 'Databases and transactions',
    sections: [
      ...functions('open salvage readCarInfo'),
      { name: 'Database', receiver: 'db' },
      { name: 'Transaction', receiver: 'tx' },
      { name: 'ReadableBlockstore', receiver: 'db.blockstore' },
    ],
  },
  { file: 'collection.md', title: 'Collections', sections: [{ name: 'Collection', receiver: 'collection' }] },
  {
    file: 'results.md',
    title: 'Results and live queries',
    sections: [
      { name: 'Results', receiver: 'results' },
      { name: 'LiveQuery', receiver: 'live' },
    ],
  },
  {
    file: 'proofs.md',
    title: 'Verifying proofs',
    sections: [...functions('verify verifyRecord expandProof'), { name: 'ProofCache', receiver: 'cache' }],
  },
  {
    file: 'network.md',
    title: 'Servers, publishing and links',
    sections: [
      ...functions('serve createHandler queryRemote generateKeys publish verifyHead'),
      { name: 'Server', receiver: 'server' },
      { name: 'Handler', receiver: 'handler' },
      { name: 'ConnectLink', receiver: 'link' },
      { name: 'SyncLink', receiver: 'link' },
    ],
  },
  { file: 'json.md', title: 'JSON text and tree keys', sections: functions('parseJson stringifyJson compareKeys') },
]

/** These have the calls of a listed type, under narrower types or beside those of a promise. */
export const VARIANTS = ['StrictDatabase', 'StrictTransaction', 'StrictCollection', 'GeneratesKey', 'LivePromise']

/** These belong on the page of types, although no signature names them. */
export const EXTRA_TYPES = ['Operators']
