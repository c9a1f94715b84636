/**
 * A long write asks the others to hold back by making the file `turn`, or short ones would keep it from ever saving.
 * It is advice only: a race here costs a write another attempt, and nothing else.
 */
import { errnoOf, File, statOf, tryQuietly } from '../../../base/node/file.js'
import { patienceFor, startHeartbeat } from '../../../base/node/heartbeat.js'
import { FileIdentity } from '../../../base/node/identity.js'
import { system } from '../../../base/node/system.js'
import { sleep, type Task } from '../../../base/task.js'
import { toUtf8 } from '../../../base/text.js'
import type { Folder } from '../files/folder.js'

const NAME = 'turn'

export class Turn {
  readonly #folder: Folder
  readonly #path: string
  #isOurs = false

  constructor(folder: Folder) {
    this.#folder = folder
    this.#path = folder.file(NAME)
  }

  /** Whether another writer has the turn. One that has died or fallen silent loses it here. */
  isAnothers(): boolean {
    if (this.#isOurs || !system.exists(this.#path)) return false
    const stats = statOf(this.#path)
    // The file is empty for a moment after it is made.
    const [owner, inode = stats?.ino, ended] = (this.#folder.readText(NAME) ?? '').split(' ')
    if (!ended && stats && Date.now() - stats.mtimeMs <= patienceFor(owner, stats.ino !== Number(inode))) return true
    if (stats) this.#folder.remove(this.#path)
    return false
  }

  /** Waits for the turn, and returns the function that ends it. */
  async take(task: Task): Promise<() => void> {
    let file = this.#create()
    while (!file) {
      task.throwIfAborted()
      await sleep(1 + Math.random() * 4)
      file = this.#create()
    }
    this.#isOurs = true
    const stopHeartbeat = startHeartbeat(file)
    return () => {
      stopHeartbeat()
      this.#isOurs = false
      this.#removeIfStill(file)
      // If it could not be removed, nobody should wait for its owner to fall silent.
      if (system.exists(this.#path)) tryQuietly(() => file.append(toUtf8(' ended')))
      file.close()
    }
  }

  #removeIfStill(file: File): void {
    let isOusted = false
    tryQuietly(() => (isOusted = !new FileIdentity(file).statIfNamed()))
    if (!isOusted) this.#folder.remove(this.#path)
  }

  #create(): File | undefined {
    if (this.isAnothers()) return undefined
    let file: File | undefined
    try {
      file = new File(this.#path, 'create')
      file.append(toUtf8(`${system.owner()} ${file.stat().ino}`))
      return file
    } catch (error) {
      if (errnoOf(error) === 'EEXIST') return undefined
      if (file) this.#folder.remove(this.#path)
      file?.close()
      throw error
    }
  }
}
