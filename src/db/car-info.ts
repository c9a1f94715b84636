/** What a CAR file says of itself, which needs none of its contents. */
import { importing } from '../base/on-demand.js'
import type { ByteSource } from '../base/source.js'
import type { CarInfo } from './exchange/exchange.js'

/**
 * Reads the history in an exported file, given as a path (in Node), bytes or a stream. Unlike `open`, it can read a
 * file that was exported with `since`.
 * @throws `NOT_FOUND` if the file is not there.
 * @example
 * const { commits } = await readCarInfo(db.exportStream())
 * commits.length // => 1
 */
export async function readCarInfo(file: ByteSource | string): Promise<CarInfo> {
  return (await importing('exporting and merging', import('./exchange/exchange.js'))).describeCar(file)
}
