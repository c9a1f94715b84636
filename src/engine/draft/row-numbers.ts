import { invalidArgument } from '../../base/errors.js'
import { decodeId, describeId } from '../../index/documents.js'
import type { CollectionView } from '../../index/view.js'

/** The highest key of a collection that is keyed by row number, or 0 if it is empty. */
export async function lastRowNumber(view: CollectionView): Promise<number> {
  const { spec } = view
  const { range } = spec.primaryKey
  const scan = view.scan(spec.primaryKey, range, true)
  if (!(await scan.next())) return 0
  const id = scan.leaf.key(scan.to - 1).subarray(range.start.length)
  const key = decodeId(spec, id)
  if (typeof key === 'number' && Number.isInteger(key) && key >= 0 && key < 2 ** 52) return key
  throw invalidArgument(`the keys of "${spec.name}" are not row numbers: the last is ${describeId(spec, id)}`)
}
