/** A wait that can be cut short. */
export class Pause {
  #end: (() => void) | undefined

  /** Without `ms`, only `interrupt` ends it. */
  wait(ms?: number): Promise<void> {
    return new Promise((resolve) => {
      const timer = ms === undefined ? undefined : setTimeout(resolve, ms)
      this.#end = () => (clearTimeout(timer), resolve())
    })
  }

  readonly interrupt = (): void => this.#end?.()
}
