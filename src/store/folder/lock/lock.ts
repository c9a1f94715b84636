/**
 * The right to add to one journal. Node has no file locks, so writers agree through a file that they only append to.
 *
 *     entry   offset (32 bits), inode of this file (32 bits), owner (20 bytes), nonce (3 bytes), kind (1 byte)
 *
 * A claim counts only if it lands at the offset that it names, so of several writers that saw the lock free, one wins.
 * A release names the offset of its claim. Writers may see different inode numbers, so an entry counts whatever its own.
 * Earlier releases heed only entries with the number that they see, which is why it is written.
 *
 * A holder that has died or fallen silent is ousted by another claim. That is a guess, and safety does not rest on it:
 * the new holder starts a new journal instead of adding to this one, and the old one, should it wake, learns from
 * `release` that it must not count on what it wrote.
 */
import { compareRanges, concatBytes, readUint32LE, writeUint32LE } from '../../../base/bytes.js'
import { File, tryQuietly } from '../../../base/node/file.js'
import { patienceFor } from '../../../base/node/heartbeat.js'
import { FileIdentity } from '../../../base/node/identity.js'
import { OWNER_DIGITS } from '../../../base/node/owner.js'
import { system } from '../../../base/node/system.js'

const ENTRY_BYTES = 32
const OWNER_AT = 8
const NONCE_AT = OWNER_AT + OWNER_DIGITS / 2
/** Last, so that an entry which was written in part has none. */
const KIND_AT = ENTRY_BYTES - 1
const [CLAIM, RELEASE, RELEASE_OUSTED] = [1, 2, 3]
/** A newcomer looks for the last claim this far back, and failing that from the start. */
const TAIL_BYTES = 4096

interface Holder {
  offset: number
  owner: string
  nonce: number
  inode: number
  /** When this thread first saw the claim. */
  seenAt: number
  releasedAs: number | undefined
}

/** `ousted`: the lock is ours, but an earlier holder may still write to the journal. */
export type Claim = 'busy' | 'held' | 'ousted'

export class JournalLock {
  /** After a claim: whether the file was removed or replaced, so that it no longer keeps anyone out. */
  isLost = false
  /** After a claim: whether nobody else has held the lock since we released it. */
  isUninterrupted = false
  /** After a claim that was `busy`: for how long the holder had been silent. */
  silentMs = 0
  readonly #file: File
  readonly #identity: FileIdentity
  readonly #inode: number
  readonly #owner = system.owner()
  readonly #entry = new Uint8Array(ENTRY_BYTES)
  readonly #buffer = new Uint8Array(TAIL_BYTES)
  /** How much of the file has been read, and what it said. */
  #size: number
  #holder: Holder | undefined
  #own: Holder | undefined

  constructor(path: string) {
    this.#file = new File(path, 'append')
    try {
      this.#identity = new FileIdentity(this.#file)
      this.#inode = this.#identity.opened.ino >>> 0
      this.#entry.set(Buffer.from(this.#owner, 'hex'), OWNER_AT)
      this.#size = Math.max(0, this.#identity.opened.size - TAIL_BYTES)
      this.#catchUp()
      if (!this.#holder) this.#size = 0
      this.#catchUp()
    } catch (error) {
      this.#file.close()
      throw error
    }
  }

  get size(): number {
    return this.#size
  }

  claim(): Claim {
    this.silentMs = 0
    // After a release of our own the lock is most likely still free, and a claim on old news only fails to count.
    if (this.#holder !== this.#own || !this.#own?.releasedAs) this.#catchUp()
    const previous = this.#holder
    if (previous && !previous.releasedAs && !this.#hasGoneSilent(previous)) return 'busy'
    const offset = Math.ceil(this.#size / ENTRY_BYTES) * ENTRY_BYTES
    const nonce = (Math.random() * 2 ** 24) | 0
    const isWhole = this.#append(CLAIM, offset, nonce)
    const stats = this.#identity.statIfNamed()
    this.isLost = !stats
    // If the file has grown by our entry alone, it need not be read to see where that landed.
    if (stats?.size === offset + ENTRY_BYTES && isWhole) {
      this.#read(this.#entry, 0, offset)
      this.#size = stats.size
    } else this.#catchUp()
    const holder = this.#holder
    if (holder?.offset !== offset || holder.nonce !== nonce || holder.owner !== this.#owner) return 'busy'
    this.isUninterrupted = previous !== undefined && previous === this.#own
    this.#own = holder
    return !previous || previous.releasedAs === RELEASE ? 'held' : 'ousted'
  }

  /** Returns false if we were ousted meanwhile. `claim` is what we were told, which the next holder must know too. */
  release(claim: Claim): boolean {
    const own = this.#own!
    for (let tries = 0; tries < 3 && this.#holder === own && !own.releasedAs; tries++) {
      tryQuietly(() => {
        this.#append(claim === 'ousted' ? RELEASE_OUSTED : RELEASE, own.offset, 0)
        this.#catchUpWithRelease()
      })
    }
    // On a full disk the lock stays taken until somebody ousts us. Whether that has happened must still be known.
    if (!own.releasedAs) this.#catchUp()
    return own.releasedAs !== undefined || this.#holder === own
  }

  close(): void {
    this.#file.close()
  }

  /** No thread waits while it holds the lock, so a claim of our own thread is one that it failed to release. */
  #hasGoneSilent({ owner, inode, seenAt }: Holder): boolean {
    if (owner === this.#owner) return true
    this.silentMs = Math.max(performance.now() - seenAt, Date.now() - this.#file.stat().mtimeMs)
    return this.silentMs > patienceFor(owner, inode !== this.#inode)
  }

  /** Returns whether the whole entry was written, with no padding before it. */
  #append(kind: number, offset: number, nonce: number): boolean {
    const entry = this.#entry
    writeUint32LE(entry, 0, offset)
    writeUint32LE(entry, 4, this.#inode)
    writeUint32LE(entry, NONCE_AT, nonce | (kind << 24))
    const padding = -this.#size & (ENTRY_BYTES - 1)
    return (
      this.#file.appendShared(padding === 0 ? entry : concatBytes([new Uint8Array(padding), entry])) === ENTRY_BYTES &&
      padding === 0
    )
  }

  /** One read is enough if it shows our release, as it nearly always does. */
  #catchUpWithRelease(): void {
    const start = this.#size
    if (start % ENTRY_BYTES === 0 && this.#file.readOnce(this.#buffer, 0, start) === ENTRY_BYTES) {
      this.#read(this.#buffer, 0, start)
      this.#size += ENTRY_BYTES
    }
    if (!this.#own!.releasedAs) this.#catchUp()
  }

  #catchUp(): void {
    const buffer = this.#buffer
    for (let length = buffer.length; length === buffer.length;) {
      const start = this.#size - (this.#size % ENTRY_BYTES)
      length = this.#file.readUpTo(buffer, start)
      for (let at = 0; at + ENTRY_BYTES <= length; at += ENTRY_BYTES) this.#read(buffer, at, start + at)
      this.#size = start + length
    }
  }

  #read(buffer: Uint8Array, at: number, position: number): void {
    const [offset, kind] = [readUint32LE(buffer, at), buffer[at + KIND_AT]]
    // Offsets wrap, since earlier releases let the file grow past 4 GiB.
    if (kind === CLAIM && offset === position >>> 0) {
      const isOwn = compareRanges(buffer, at + OWNER_AT, at + NONCE_AT, this.#entry, OWNER_AT, NONCE_AT) === 0
      const owner = isOwn ? this.#owner : Buffer.from(buffer.subarray(at + OWNER_AT, at + NONCE_AT)).toString('hex')
      const nonce = readUint32LE(buffer, at + NONCE_AT) & 0xffffff
      const inode = readUint32LE(buffer, at + 4)
      this.#holder = { offset: position, owner, nonce, inode, seenAt: performance.now(), releasedAs: undefined }
    } else if ((kind === RELEASE || kind === RELEASE_OUSTED) && this.#holder && offset === this.#holder.offset >>> 0) {
      this.#holder.releasedAs = kind
    }
  }
}
