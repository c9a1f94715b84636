/** Scripts for a group of copies. A script is plain data, and stays runnable when any of its steps is left out. */
import { seeded } from '../../../helpers/seeded.js'

export type Policy = 'fail' | 'ours' | 'theirs' | 'converge' | 'function'
export type Form = 'full' | 'since-root' | 'since-commit' | 'no-history'

export type Step =
  /** Sets fields of a document, and first creates it if need be. Null unsets, `stock` adds, and `tags` toggles one. */
  | [kind: 'edit', at: number, id: number, fields: Record<string, number | null>]
  | [kind: 'delete', at: number, id: number]
  /** Puts back the document as this copy had it so many versions ago, or else its first version. */
  | [kind: 'undo', at: number, id: number, versions: number]
  | [kind: 'commit', at: number]
  | [kind: 'prune', at: number, keepCommits: number]
  /** Merges an open handle. */
  | [kind: 'pull', at: number, from: number, policy: Policy]
  /** Exports a letter, which waits until it is read. */
  | [kind: 'send', at: number, to: number, form: Form]
  | [kind: 'read', at: number, which: 'oldest' | 'newest', policy: Policy]

export interface Script {
  seed: number
  copies: number
  rules: keyof typeof RULES
  /** `lossy` histories may lack a base. A `pruned-ring` keeps enough that it never does. */
  history: 'whole' | 'lossy' | 'pruned-ring'
  /** Whether each copy starts with a history of its own, and only the first with documents. */
  startApart?: boolean
  clock: 'stopped' | 'running' | 'erratic'
  steps: Step[]
}

const BY_FIELD = { stock: 'counter', tags: 'set', at: 'max', 'm.low': 'min', title: { latest: 'at' } } as const
export const RULES = { none: {}, fields: BY_FIELD, all: { ...BY_FIELD, '*': { latest: 'at' } } }

const PLAIN_FIELDS = ['a', 'b', 'm.x', 'box.p', 'box.q', 'box']
const RULED_FIELDS = ['stock', 'stock', 'tags', 'at', 'm.low', 'title']
const POLICIES: Policy[] = ['fail', 'ours', 'theirs', 'converge', 'function']
const TOPOLOGIES = ['ring', 'star', 'random', 'criss-cross'] as const
/** In a round each copy commits at most an edit, what it sends, and a merge. */
const COMMITS_PER_TURN = 3
const ROUNDS_KEPT = 3

export function scriptFor(seed: number): Script {
  const { below, pick, chance, times, shuffled } = seeded(seed)
  const copies = 2 + below(5)
  const rules = pick(['none', 'none', 'fields', 'fields', 'all'])
  const history = pick(['whole', 'whole', 'whole', 'whole', 'lossy', 'lossy', 'pruned-ring'])
  const topology = history === 'pruned-ring' ? 'ring' : pick(TOPOLOGIES)
  const settling = history === 'pruned-ring' ? POLICIES.slice(1) : POLICIES
  const policies = pick([['converge'], ['converge'], ['converge', pick(settling)], [pick(settling)], settling])
  const forms = ['full', 'since-root', 'since-commit', ...(history === 'lossy' ? ['no-history'] : [])]
  // Few documents, fields and values, so that changes collide, repeat and undo each other.
  const fields = shuffled([...PLAIN_FIELDS, ...(rules === 'none' ? [] : RULED_FIELDS)]).slice(0, 1 + below(8))
  const [documents, values, deleting, busy] = [1 + below(4), pick([3, 10, 1000]), pick([0, 0.1, 0.3]), pick([0.3, 0.7])]
  const undoing = pick([0, 0, 0.4])
  const steps: Step[] = []

  function change(at: number): Step {
    if (chance(undoing)) return ['undo', at, below(documents), 1 + below(3)]
    if (chance(deleting)) return ['delete', at, below(documents)]
    const changes = times(1 + below(2), () => pick(fields)).flatMap((field) => {
      if (field === 'stock') return [[field, pick([-1, -1, 1, 1 + below(values)])]]
      if (field === 'tags') return [[field, below(4)]]
      const isUnset = field === 'box' || (PLAIN_FIELDS.includes(field) && chance(0.1))
      const stamp = rules !== 'none' && chance(field === 'title' ? 0.9 : 0.3) ? [['at', below(values)]] : []
      return [[field, isUnset ? null : below(values)], ...stamp]
    })
    return ['edit', at, below(documents), Object.fromEntries(changes)]
  }

  function work(at: number): void {
    if (!chance(busy)) return
    const step = change(at)
    steps.push(step)
    if (chance(0.15)) steps.push(step.with(1, below(copies)) as Step)
    if (chance(0.2)) steps.push(['commit', at])
    if (chance(0.2)) steps.push(change(at))
  }

  const send = (from: number, to: number): number => steps.push(['send', from, to, pick(forms)])
  const read = (at: number, which = 'newest'): number => steps.push(['read', at, which, pick(policies)] as Step)
  function pass(from: number, to: number): void {
    if (chance(0.4)) return void steps.push(['pull', to, from, pick(policies)])
    send(from, to)
    if (history === 'pruned-ring' || chance(0.7)) read(to)
    if (chance(0.3)) read(to, 'oldest')
  }

  const everyone: number[] = times(copies, (at) => at)
  const other = (at: number): number => (at + 1 + below(copies - 1)) % copies
  const isInStep = chance(0.5)
  for (let rounds = history === 'pruned-ring' ? 12 : 3 + below(5); rounds > 0; rounds--) {
    if (topology === 'ring' && isInStep) {
      everyone.forEach(work)
      for (const at of everyone) send(at, (at + 1) % copies)
      for (const at of everyone) read(at)
    } else {
      for (const at of everyone) {
        work(at)
        const peer = other(at)
        if (topology === 'ring') pass(at, (at + 1) % copies)
        else if (topology === 'random') pass(peer, at)
        else if (topology === 'star' && at > 0)
          for (const [from, to] of shuffled([
            [0, at],
            [at, 0],
          ]))
            pass(from, to)
        else if (topology === 'criss-cross') {
          send(at, peer)
          send(peer, at)
          read(at)
          read(peer)
        }
      }
    }
    for (const at of everyone) {
      if (history === 'pruned-ring') steps.push(['prune', at, ROUNDS_KEPT * COMMITS_PER_TURN * copies])
      else if (history === 'lossy' && chance(0.15)) steps.push(['prune', at, 1 + below(12)])
    }
  }
  const clock = pick(['stopped', 'running', 'erratic'])
  // A union does not add up counters, which the model would demand.
  const startApart = rules === 'none' && history === 'whole' && chance(0.4)
  return { seed, copies, rules, history, startApart, clock, steps }
}
