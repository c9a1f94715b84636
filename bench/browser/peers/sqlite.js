/** The page's end of SQLite. Each call is one message to the worker and one back, with documents as JSON text. */
const worker = new Worker('/worker.js', { type: 'module' })

const nextReply = () =>
  new Promise((resolve, reject) => {
    worker.onmessage = ({ data }) => (data.error ? reject(new Error(data.error)) : resolve(data.result))
    worker.onerror = ({ message }) => reject(new Error(message ?? 'the worker did not load'))
  })

/** Starting the worker and compiling its WebAssembly count as loading modules, and are not timed. */
export const loaded = nextReply()

function call(method, ...args) {
  worker.postMessage({ method, args })
  return nextReply()
}

const parsed = (rows) => rows.map((row) => JSON.parse(row))

export async function open({ collection, key, indexes, fields }) {
  await call('open', { collection, key, indexes, fields })
  const row = (doc) => [doc[key], JSON.stringify(doc)]
  return {
    load: (docs) => call('load', docs.map(row)),
    put: (doc) => call('put', row(doc)),
    get: (value) => call('get', value).then((rows) => parsed(rows)[0]),
    find: (value, limit) => call('find', value, limit).then(parsed),
    range: (low, limit) => call('range', low, limit).then(parsed),
    size: () => call('size'),
    close: () => call('close'),
  }
}
