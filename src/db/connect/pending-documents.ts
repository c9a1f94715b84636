import { documentName } from '../../engine/capture/changes.js'
import type { LocalRecords } from '../../engine/local/records.js'
import { type Device, readPending } from './records.js'

/** Which entries of the outbox concern which document, so that news of one document need not read them all. */
export class PendingDocuments {
  #entries = new Map<string, number[]>()
  /** Those before this one are known. */
  #next = 0
  #membership = ''

  /** Only for a state that is saved, since a draft's entries may never be. */
  async catchUp(local: LocalRecords, device: Device): Promise<void> {
    if (device.membership !== this.#membership || device.first >= this.#next)
      [this.#entries, this.#next, this.#membership] = [new Map<string, number[]>(), device.first, device.membership]
    await addEntries(this.#entries, local, this.#next, device.next)
    this.#next = Math.max(this.#next, device.next)
  }

  /** Gives a function from a document's name to the entries that concern it, oldest first. Some may have left the outbox. */
  async asOf(local: LocalRecords, device: Device): Promise<(name: string) => number[]> {
    const [known, later] = [this.#entries, new Map<string, number[]>()]
    await addEntries(later, local, Math.max(this.#next, device.first), device.next)
    return (name) => [...(known.get(name) ?? []), ...(later.get(name) ?? [])]
  }
}

async function addEntries(
  entries: Map<string, number[]>,
  local: LocalRecords,
  from: number,
  to: number,
): Promise<void> {
  for (let number = from; number < to; number++) {
    for (const name of (await readPending(local, number)).changes.map(documentName)) {
      const numbers = entries.get(name) ?? []
      if (numbers.at(-1) !== number) entries.set(name, (numbers.push(number), numbers))
    }
  }
}
