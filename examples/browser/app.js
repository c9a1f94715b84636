import { open, parseJson, stringifyJson, verify } from 'prollydb'

const form = document.querySelector('form')
const element = (id) => document.getElementById(id)

// The page is what the reader trusts, so the root is built into it. The file could be on any host.
form.elements.root.value = SAMPLE_ROOT
form.addEventListener('submit', async (event) => {
  event.preventDefault()
  const button = form.querySelector('button')
  button.disabled = true
  element('answer').hidden = element('error').hidden = true
  try {
    show(await run(Object.fromEntries(new FormData(form))))
  } catch (error) {
    element('error').textContent = error.message
    element('error').hidden = false
  } finally {
    button.disabled = false
  }
})
form.requestSubmit()

/** Opens the file anew for each query, so that the figures are those of a cold read. */
async function run(input) {
  const { root, collection } = input
  const filter = parseJson(input.filter.trim() || '{}')
  const options = { sort: JSON.parse(input.sort.trim() || '{}'), limit: Number(input.limit) }
  const traffic = { requests: 0, bytes: 0, size: 0 }
  const db = await open(new URL(input.url, location.href), { root, fetch: counting(traffic) })
  try {
    const documents = await db.collection(collection)
    const proof = await documents.prove({ filter, ...options })
    const { docs } = await verify(proof, { root, collection, filter, ...options })
    const plan = await documents.find(filter, options).explain()
    return { docs, proof, plan, traffic, key: documents.primaryKey }
  } finally {
    await db.close()
  }
}

function counting(traffic) {
  return async (url, init) => {
    const response = await fetch(url, init)
    const length = Number(response.headers.get('content-length'))
    traffic.requests++
    if (init.method !== 'HEAD' && (response.status === 206 || !init.headers.range)) traffic.bytes += length
    traffic.size = Math.max(traffic.size, Number(response.headers.get('content-range')?.split('/')[1]) || length)
    return response
  }
}

function show({ docs, proof, plan, traffic, key }) {
  const share = Math.min(100, (100 * traffic.bytes) / traffic.size)
  element('proof').textContent = `${counted(docs.length, 'row')}, none left out, by a proof of ${sizeOf(proof.length)}.`
  element('fetched').textContent = `${sizeOf(traffic.bytes)} of ${sizeOf(traffic.size)}`
  element('share').style.width = `${share}%`
  element('requests').textContent = `${share.toFixed(1)}% of the file, in ${counted(traffic.requests, 'request')}.`
  element('plan').textContent = plan.index ? `${plan.primary ? 'Key' : 'Index'} ${plan.index.join(', ')}` : 'Full scan'
  const order = { none: '', index: ', already in order', memory: ', sorted in memory' }[plan.sort]
  element('plan-details').textContent =
    `${counted(plan.ranges, 'range')} read ${plan.direction}${order}; ${counted(plan.blocksRead, 'block')}.`

  const columns = [...new Set(docs.flatMap(Object.keys))].sort((a, b) => key.includes(b) - key.includes(a))
  const isNumeric = columns.map((name) => docs.every((doc) => typeof doc[name] === 'number'))
  const valuesOf = (doc) => columns.map((name) => (Object.hasOwn(doc, name) ? doc[name] : ''))
  document.querySelector('thead').replaceChildren(row('th', columns, isNumeric))
  document.querySelector('tbody').replaceChildren(...docs.map((doc) => row('td', valuesOf(doc), isNumeric)))
  element('empty').hidden = docs.length > 0
  element('answer').hidden = false
}

/** A verified document is still someone else's text, so it never becomes markup. */
function row(tag, values, isNumeric) {
  const tr = document.createElement('tr')
  for (const [i, value] of values.entries()) {
    const cell = tr.appendChild(document.createElement(tag))
    cell.textContent = typeof value === 'string' ? value : stringifyJson(value)
    cell.classList.toggle('number', isNumeric[i])
  }
  return tr
}

function counted(count, noun) {
  return `${count} ${noun}${count === 1 ? '' : 's'}`
}

function sizeOf(bytes) {
  return bytes < 1e6 ? `${Math.round(bytes / 1e3)}\u00a0KB` : `${(bytes / 1e6).toFixed(1)}\u00a0MB`
}
