/** Runs seeded scripts, and cuts one that fails down to the steps that matter. */
import { seeded } from '../../../helpers/seeded.js'
import { Group } from './group.js'
import { type Script, scriptFor, type Step } from './script.js'

/** `step` is the position of the one that failed, if any did. */
type Failure = Error & { kind?: string; step?: number }

/** Clocks and nonces decide the order of commits, so they too follow the seed. */
export async function withSeededCommits(
  seed: number,
  clock: Script['clock'],
  work: () => Promise<void>,
): Promise<void> {
  const { below } = seeded(seed)
  const [now, getRandomValues] = [Date.now, crypto.getRandomValues]
  let time = 1e12
  Date.now = { stopped: () => time, running: () => time++, erratic: () => time + below(1e6) }[clock]
  crypto.getRandomValues = (array) =>
    Object.assign(
      array,
      array.map(() => below(256)),
    )
  try {
    await work()
  } finally {
    Date.now = now
    crypto.getRandomValues = getRandomValues
  }
}

export function failureOf(script: Script, tally: Record<string, number> = {}): Promise<Failure | undefined> {
  return withSeededCommits(script.seed, script.clock, () => new Group(script, tally).run()).catch((error) => error)
}

/** Steps that do less than this one. */
function simpler(step: Step): Step[] {
  if (step[0] === 'send') return step[3] === 'full' ? [] : [step.with(3, 'full') as Step]
  if (step[0] === 'pull' || step[0] === 'read') return step[3] === 'converge' ? [] : [step.with(3, 'converge') as Step]
  if (step[0] !== 'edit') return []
  const fields = Object.entries(step[3])
  return fields.map((_, i) => step.with(3, Object.fromEntries(fields.toSpliced(i, 1))) as Step)
}

export async function shrink(script: Script, { kind }: Failure): Promise<Script> {
  async function adopt(steps: Step[]): Promise<boolean> {
    const failure = await failureOf({ ...script, steps })
    if (!failure || failure.kind !== kind) return false
    script = { ...script, steps: steps.slice(0, (failure.step ?? Infinity) + 1) }
    return true
  }
  for (let before; before !== script;) {
    before = script
    for (const size of [32, 8, 2, 1])
      for (let at = script.steps.length - size; at >= 0; at -= size)
        if (at < script.steps.length) await adopt(script.steps.toSpliced(at, size))
    for (const at of script.steps.keys())
      for (const step of script.steps[at] ? simpler(script.steps[at]) : [])
        if (await adopt(script.steps.with(at, step))) break
  }
  return script
}

/** Throws a short script at the first seed that fails. Returns how often each kind of merge happened. */
export async function simulate(firstSeed: number, count: number, tally = {}): Promise<Record<string, number>> {
  for (let seed = firstSeed; seed < firstSeed + count; seed++) {
    const failure = await failureOf(scriptFor(seed), tally)
    if (!failure) continue
    const script = await shrink(scriptFor(seed), failure)
    throw new Error(`seed ${seed} fails, as does ${JSON.stringify(script)}`, { cause: await failureOf(script) })
  }
  return tally
}
