/** The steps of ../floor.js, in raw IndexedDB calls. Each returns its times. */
const STORE = 'values'
const TRANSACTION_BYTES = 2 ** 20
const STRETCH_BYTES = 4096
/** The rest of each stretch is zeros. */
const RANDOM_BYTES = 2500
const IN_SERIES = 8
const TOGETHER = 50
const APPENDS = 1000
const APPEND_BYTES = 300

const resultOf = (request) =>
  new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result)
    request.onerror = () => reject(request.error)
  })

function open() {
  const request = indexedDB.open('floor')
  request.onupgradeneeded = () => request.result.createObjectStore(STORE)
  return resultOf(request)
}

function change(db, work) {
  const transaction = db.transaction(STORE, 'readwrite', { durability: 'strict' })
  work(transaction.objectStore(STORE))
  transaction.commit()
  return new Promise((resolve, reject) => {
    transaction.oncomplete = resolve
    transaction.onabort = () => reject(transaction.error)
  })
}

function partlyRandom(size) {
  const bytes = new Uint8Array(size)
  for (let at = 0; at < size; at += STRETCH_BYTES) crypto.getRandomValues(bytes.subarray(at, at + RANDOM_BYTES))
  return bytes
}

export async function write(count, size) {
  const values = Array.from({ length: count }, () => partlyRandom(size))
  const db = await open()
  const perTransaction = Math.ceil(TRANSACTION_BYTES / size)
  const start = performance.now()
  const changes = []
  for (let first = 0; first < count; first += perTransaction) {
    const some = values.slice(first, first + perTransaction)
    changes.push(change(db, (store) => some.forEach((value, i) => store.put(value, first + i))))
  }
  await Promise.all(changes)
  db.close()
  return { write: performance.now() - start }
}

/** Reads as a first query would: down a tree, one value after another, and then its documents at once. */
export async function read(count, size) {
  const scattered = (i) => (i * 7919) % count
  const start = performance.now()
  const db = await open()
  const opened = performance.now()
  const values = []
  const newReader = () => db.transaction(STORE).objectStore(STORE)
  for (let i = 0; i < IN_SERIES; i++) values.push(await resultOf(newReader().get(scattered(i))))
  const descended = performance.now()
  const reader = newReader()
  const reads = Array.from({ length: TOGETHER }, (_, i) => resultOf(reader.get(scattered(IN_SERIES + i))))
  values.push(...(await Promise.all(reads)))
  const end = performance.now()
  db.close()
  if (values.some((value) => value?.length !== size)) throw new Error('a value did not come back')
  return { open: opened - start, series: descended - opened, together: end - descended, read: end - start }
}

export async function deleteAll() {
  const db = await open()
  await change(db, (store) => store.delete(IDBKeyRange.lowerBound(0)))
  db.close()
}

export async function append() {
  const db = await open()
  const entry = partlyRandom(APPEND_BYTES)
  const start = performance.now()
  for (let key = 0; key < APPENDS; key++) await change(db, (store) => store.add(entry, key))
  db.close()
  return { append: (performance.now() - start) / APPENDS }
}
