/** The source as the page first found it, and its other versions. */
import { type Database, DataError, open, type OpenOptions, UsageError } from '../../main.js'
import { type LocalLog, type Pin, type Source } from '../messages.js'
import { isAbsence } from './failure.js'
import { KeptHead } from './kept-head.js'
import type { Network } from './network.js'
import { OpenDatabase } from './open-database.js'
import { badQuestion } from './question.js'
import { Supply } from './supply.js'
import { Timeline } from './timeline.js'

export class Host {
  readonly pin: Pin
  readonly opened: OpenDatabase
  readonly #supply: Supply
  readonly #openTimeline: () => Promise<Timeline>
  #timeline: Timeline | undefined
  #picked: { id: string; database: OpenDatabase } | undefined

  private constructor(pin: Pin, opened: OpenDatabase, supply: Supply, openTimeline: () => Promise<Timeline>) {
    this.pin = pin
    this.opened = opened
    this.#supply = supply
    this.#openTimeline = openTimeline
  }

  static async open(source: Source, pin: Pin | undefined, network: Network): Promise<Host> {
    const head = new KeptHead(pin?.head)
    const supply = new Supply(source.url, (url, init) => head.answer(init, () => network.fetch(url, init)))
    const openFixed = async (trust: Pick<OpenOptions, 'root' | 'publicKey'>, root?: string): Promise<Database> => {
      const moving = await open(source.url, { ...trust, retries: 1, fetch: supply.fetch })
      return moving.at(root ?? moving.root)
    }
    // A CAR file has no head to keep.
    const root = source.root ?? (pin?.head ? undefined : pin?.root)
    const openLatest = (): Promise<Database | undefined> =>
      openFixed({}).catch((error: unknown) => {
        // A gateway has none either.
        if (!isAbsence(error)) throw error
        return undefined
      })
    const db = await openFixed({ root, publicKey: source.publicKey }, pin?.root).catch(async (error: unknown) => {
      const isNoRoot = root !== undefined && error instanceof DataError && error.code === 'NOT_A_DATABASE'
      throw (isNoRoot && (await mistakenCommit(root, openLatest).catch(() => undefined))) || error
    })
    const openTimeline = async (): Promise<Timeline> =>
      Timeline.of((root === undefined ? db : await openLatest()) ?? db, () => localLogOf(source, network))
    const opened = await OpenDatabase.of(db, supply)
    return new Host({ root: db.root.toString(), head: await head.reply() }, opened, supply, openTimeline)
  }

  async timeline(): Promise<Timeline> {
    return (this.#timeline ??= await this.#openTimeline())
  }

  /** The version that the history lists under this id, or else the one that was opened. */
  async at(id: string | undefined): Promise<OpenDatabase> {
    if (id === undefined) return this.opened
    if (this.#picked?.id !== id) {
      const timeline = await this.timeline()
      const step = timeline.find(id)
      if (!step) throw badQuestion('that version is not in the history')
      this.#picked = { id, database: await OpenDatabase.of(await timeline.db.at(step.revision), this.#supply) }
    }
    return this.#picked.database
  }
}

async function mistakenCommit(
  given: string,
  openLatest: () => Promise<Database | undefined>,
): Promise<UsageError | undefined> {
  const commit = (await (await openLatest())?.log())?.find(({ cid }) => cid.toString() === given)
  const message = `${given} is a commit, not a root; the host gives its root as ${commit?.root.toString()}`
  return commit && new UsageError('INVALID_ARGUMENT', message)
}

async function localLogOf({ localLog }: Source, network: Network): Promise<LocalLog | undefined> {
  if (localLog === undefined) return undefined
  const response = await network.fetch(localLog)
  if (!response.ok) throw new Error(`cannot read ${localLog}: status ${response.status}`)
  return (await response.json()) as LocalLog
}
