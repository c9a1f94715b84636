/** The versions, and what each changed. */
import { type Change, type DefinitionChange, type Doc, NotFoundError, open, stringifyJson } from '../../main.js'
import type { Cell, ChangesAnswer, HistoryAnswer, Question, ShownBase, ShownChange } from '../messages.js'
import { cellOf, showDocument } from './cells.js'
import type { OpenDatabase } from './open-database.js'
import { badQuestion, PAGE_SIZE, pageOf } from './question.js'
import type { Step, Timeline } from './timeline.js'

const MAX_FIELDS = 12

export async function listSteps(
  timeline: Timeline,
  database: OpenDatabase,
  question: Question,
): Promise<HistoryAnswer> {
  const { page, skipped } = pageOf(question)
  await timeline.readMessages()
  const steps = await Promise.all(
    timeline.steps.slice(skipped, skipped + PAGE_SIZE).map(async (step) => {
      const [isHeld, bases] = await Promise.all([timeline.holds(step), heldBases(timeline, step)])
      return { step: step.shown, isHeld, canCompare: isHeld && (bases.length > 0 || step.bases.length === 0) }
    }),
  )
  const [total, viewed] = [timeline.steps.length, database.overview.root]
  const paging = { page, skipped, shown: steps.length, hasMore: total > skipped + PAGE_SIZE, total }
  const isViewedListed = timeline.steps.some(({ shown }) => shown.root === viewed)
  return { view: 'history', steps, viewed, isViewedListed, paging }
}

export async function listChanges(
  timeline: Timeline,
  database: OpenDatabase,
  question: Question,
): Promise<ChangesAnswer> {
  const { page, skipped } = pageOf(question)
  const step = timeline.find(question.commit)
  if (!step) throw badQuestion('that version is not in the history')
  await timeline.readMessages()
  const bases = await heldBases(timeline, step)
  const { against = bases.at(0)?.step.id } = question
  const base = bases.find((held) => held.step.id === against)
  if (against !== undefined && !step.bases.some(({ id }) => id === against)) {
    throw badQuestion('a version is compared only with those just before it')
  }
  if (!base && step.bases.length > 0)
    throw new NotFoundError('NOT_FOUND', 'the host does not have the version before this one')

  const definitions: ChangesAnswer['definitions'] = []
  const onDefinition = ({ collection, before, after }: DefinitionChange): void => {
    if (page > 1 || definitions.length === PAGE_SIZE) return
    definitions.push({ collection: cellOf(collection), what: !before ? 'created' : after ? 'redefined' : 'dropped' })
  }
  const changes: ShownChange[] = []
  let seen = 0
  const before = timeline.find(against)?.revision ?? (await open())
  for await (const change of timeline.db.diff(before, step.revision, { onDefinition })) {
    if (++seen > skipped + PAGE_SIZE) break
    if (seen > skipped) changes.push(showChange(change))
  }
  const hasMore = seen > skipped + PAGE_SIZE
  const total = await database.counted(['changes', step.shown.id, against], () => (hasMore ? undefined : seen))
  const paging = { page, skipped, shown: changes.length, hasMore, total }
  const otherBases = bases.filter((other) => other !== base)
  return {
    view: 'changes',
    step: step.shown,
    viewed: database.overview.root,
    base,
    otherBases,
    definitions,
    changes,
    paging,
  }
}

async function heldBases(timeline: Timeline, { bases }: Step): Promise<ShownBase[]> {
  const held: ShownBase[] = []
  for (const { id, role } of bases) {
    const base = timeline.find(id)
    if (base && (await timeline.holds(base))) held.push({ step: base.shown, role })
  }
  return held
}

function showChange({ type, collection, id, before, after }: Change): ShownChange {
  const has = (doc: Doc | undefined, name: string): doc is Doc => doc !== undefined && Object.hasOwn(doc, name)
  const cellIn = (doc: Doc | undefined, name: string): Cell | undefined =>
    has(doc, name) ? cellOf(doc[name]) : undefined
  const changed = [...new Set([...Object.keys(before ?? {}), ...Object.keys(after ?? {})])].filter(
    (name) => !has(before, name) || !has(after, name) || stringifyJson(before[name]) !== stringifyJson(after[name]),
  )
  const fields = changed
    .slice(0, MAX_FIELDS)
    .map((name) => ({ name: cellOf(name), before: cellIn(before, name), after: cellIn(after, name) }))
  return {
    type,
    collection: cellOf(collection),
    key: cellOf(id),
    fields,
    hiddenFields: changed.length - fields.length,
    before: before && showDocument(id, before),
    after: after && showDocument(id, after),
  }
}
