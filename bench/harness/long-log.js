/** Puts students until one more would make a checkpoint due, then exits without closing. */
import { encode } from '../../dist/modules/codec/cbor/encode.js'
import { open } from '../../dist/modules/node.js'
import { THRESHOLDS } from '../../dist/modules/store/log/thresholds.js'
import { givenTask, report } from './measure.js'
import { COLLECTION, student } from '../workloads/students.js'

const { path, docs } = givenTask()
const students = await (await open(path)).collection(COLLECTION)
let [writes, bytes] = [0, 0]
for (; writes + 1 < THRESHOLDS.logWrites; writes++) {
  const doc = student(docs + writes)
  bytes += encode([doc.Name]).length + encode(doc).length
  if (bytes >= THRESHOLDS.logBytes) break
  await students.put(doc)
}
report({ writes })
process.exit(0)
