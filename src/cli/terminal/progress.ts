import type { Progress } from '../../node.js'
import { formatBytes, formatDuration, formatNumber } from './units.js'

const BAR_WIDTH = 12

/** Describes a phase that is going at `rate` units a second. */
export function progressLine({ phase, unit, done, total }: Progress, rate: number): string {
  const amount = unit === 'bytes' ? formatBytes : formatNumber
  const parts = [phase]
  if (total) {
    const share = Math.min(1, done / total)
    parts.push(`[${'#'.repeat(Math.floor(share * BAR_WIDTH)).padEnd(BAR_WIDTH, '.')}] ${Math.floor(share * 100)}%`)
  }
  parts.push(unit === 'bytes' ? amount(done) : `${amount(done)} ${unit}`)
  if (rate > 0) parts.push(`${amount(rate)}/s`)
  if (rate > 0 && total && done < total) parts.push(`${formatDuration((total - done) / rate)} left`)
  return parts.join('  ')
}
