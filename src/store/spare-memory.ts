/** The part of a handle's cache that its owners are not using, and which is lent out until they do. */
export class SpareMemory {
  bytes = 0
  /** Set by the borrower. It gives back enough to make `bytes` zero or more. */
  recall: (() => void) | undefined

  /** A negative amount gives memory back. */
  take(bytes: number): void {
    if ((this.bytes -= bytes) < 0) this.recall?.()
  }
}
