/** The files in this folder are compiled by `npm run typecheck`, and never run. */
import type { CID } from '../../../src/node.js'

export interface Line {
  sku: string
  n: number
  notes?: string[]
}

export interface Part {
  name: string
  parts: Part[]
  parent?: Part
}

export interface Order {
  id: string
  total: number
  serial: bigint
  status: 'open' | 'paid'
  due: Date
  sent?: string
  tags: string[]
  address?: { city: string; zip?: number } | null
  lines: Line[]
  grid: number[][]
  point: [number, string]
  stock: Record<string, { n: number }>
  payment: { kind: 'card'; last4: string } | { kind: 'cash'; change: number }
  owner: { $oid: string }
  part: Part
  file: CID
  extra: unknown
}

export type Shape = { kind: 'circle'; radius: number } | { kind: 'square'; side: number }

type Same<A, B> = (<X>() => X extends A ? 1 : 2) extends <X>() => X extends B ? 1 : 2 ? true : false

/** `typeOf(value).is<T>(true)` compiles only if the type is exactly `T`. */
export declare function typeOf<Actual>(value: Actual): { is<Expected>(same: Same<Actual, Expected>): void }

export interface Task {
  id: string
  title: string
  done: boolean
}
