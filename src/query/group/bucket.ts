/** Buckets put neighbouring values in one group. Summaries store what they give, so these rules cannot change. */
import type { ByteWriter } from '../../base/bytes.js'
import * as cbor from '../../codec/cbor/item.js'
import { Kind, KIND_OF, writeKeyItem } from '../../codec/cbor/order.js'

/** Strings by their first `size` code points, or numbers by the multiple of `size` at or below them. */
export interface Bucket {
  kind: 'prefix' | 'width'
  size: number
}

/** Writes the bucket of the value at `at`, in the form that keys use. A value of another kind stands for itself. */
export function writeBucket(out: ByteWriter, bucket: Bucket | undefined, bytes: Uint8Array, at: number): void {
  const kind = KIND_OF[bytes[at]]
  if (bucket?.kind === 'prefix' && kind === Kind.STRING) writePrefix(out, bucket.size, bytes, at)
  else if (bucket?.kind === 'width' && kind === Kind.NUMBER) writeFloor(out, bucket.size, cbor.readNumber(bytes, at))
  else writeKeyItem(out, bytes, at)
}

function writePrefix(out: ByteWriter, codePoints: number, bytes: Uint8Array, at: number): void {
  const start = at + cbor.headLength(bytes[at])
  const end = start + cbor.readArgument(bytes, at)
  let cut = start
  while (cut < end && ((bytes[cut] & 0xc0) === 0x80 || codePoints-- > 0)) cut++
  cbor.writeHead(out, cbor.STRING, cut - start)
  out.range(bytes, start, cut)
}

function writeFloor(out: ByteWriter, width: number, value: number | bigint): void {
  if (typeof value === 'number' && Number.isInteger(width) && Math.abs(value) + width < 2 ** 53) {
    const whole = Math.floor(value)
    const rest = whole % width
    return cbor.writeNumber(out, whole - rest - (rest < 0 ? width : 0))
  }
  // Both count as the decimals that they print as, so 0.3 starts a bucket of width 0.1.
  const [digits, exponent] = decimalOf(value)
  const [widthDigits, widthExponent] = decimalOf(width)
  const least = Math.min(exponent, widthExponent)
  const scaled = digits * 10n ** BigInt(exponent - least)
  const step = widthDigits * 10n ** BigInt(widthExponent - least)
  const floor = scaled - (((scaled % step) + step) % step)
  const unit = 10n ** BigInt(-least)
  if (floor % unit === 0n && cbor.writeBigInt(out, floor / unit)) return
  const nearest = Math.max(Number(`${floor}e${least}`), -Number.MAX_VALUE)
  if (!Number.isInteger(nearest) || !cbor.writeBigInt(out, BigInt(nearest))) cbor.writeNumber(out, nearest)
}

/** The value as `digits * 10 ** exponent`, with an exponent of zero or less. */
function decimalOf(value: number | bigint): [digits: bigint, exponent: number] {
  if (typeof value === 'bigint' || Number.isInteger(value)) return [BigInt(value), 0]
  const [significand, exponent] = value.toExponential().split('e')
  const [whole, fraction = ''] = significand.split('.')
  return [BigInt(whole + fraction), Number(exponent) - fraction.length]
}
