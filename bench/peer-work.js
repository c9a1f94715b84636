/** One piece of work on one peer, in this process. Its answer is a checksum of the documents that came back. */
import { givenTask, report, timed } from './measure.js'
import { randomSource, student } from './workload.js'

const { peer, work, folder, file, docs, times } = givenTask()
const db = await (await import(`./peers/${peer}.js`)).open(folder)
const random = randomSource(-1)
const sample = Array.from({ length: times ?? 0 }, (_, i) => student(work === 'put' ? 2 * docs + i : random(docs)))

const fingerprint = ({ Name, Age, Country, Telephone }) =>
  Name.charCodeAt(1) * Age + Country.length * Telephone.charCodeAt(9)

/** Asks once for each sampled document. A synchronous peer is not made to await. */
async function each(ask) {
  let sum = 0
  for (const doc of sample) {
    const asked = ask(doc)
    const found = asked instanceof Promise ? await asked : asked
    if (Array.isArray(found)) for (const one of found) sum += fingerprint(one)
    else sum += typeof found === 'number' ? found : work === 'put' ? 0 : fingerprint(found)
  }
  return sum
}

const WORK = {
  load: () => db.load(file),
  append: () => db.append(file),
  put: () => each((doc) => db.put(doc)),
  get: () => each(({ Name }) => db.get(Name)),
  find: () => each(({ Telephone }) => db.byTelephone(Telephone)),
  range: () => each(({ School }) => db.schoolsFrom(School, 1000)),
  count: () => each(({ Telephone }) => db.countFrom(`500${Telephone}`)),
  scan: () => each(({ Country }) => db.byCountry(Country)),
}

const result = await timed(WORK[work])
if (['load', 'append', 'put'].includes(work)) result.answer = await db.size()
await db.close()
report(result)
