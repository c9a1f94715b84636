/**
 * What the page and its worker say to each other. The worker reads and verifies, and sends only text of a bounded
 * size, so neither a long scan nor a huge document can hold up the page.
 */

/** Where the database is, and what to check it against. */
export interface Source {
  url: string
  root?: string
  publicKey?: string
  /** Whether the root or the key came from the reader, in the address, rather than from the host. */
  isTrustGiven: boolean
  /** The URL of a {@link LocalLog}. */
  localLog?: string
}

/** What only the command's own server tells, since no export or public server has it. Commits are given by CID. */
export interface LocalLog {
  /** For each commit that a merge or a sync brought this copy to, the one that it was at before. */
  arrivedFrom: Record<string, string | undefined>
  tags: { name: string; commit: string }[]
}

/** What the page's first worker opened. Later ones open the same, wherever the head has moved since. */
export interface Pin {
  root: string
  head?: HeadReply
}

export interface HeadReply {
  url: string
  headers: [string, string][]
  text: string
}

/** The parameters of the address that say what to show, as they were typed. */
export const QUESTION_PARAMETERS = [
  ...(['view', 'collection', 'filter', 'sort', 'fold', 'page', 'sample'] as const),
  ...(['by', 'width', 'prefix', 'figure', 'of', 'order', 'commit', 'against', 'at'] as const),
]
export type Question = Partial<Record<(typeof QUESTION_PARAMETERS)[number], string>>

/** Stands for a commit in a question about the changes since the last one. */
export const UNCOMMITTED = 'uncommitted'

export interface Request {
  source: Source
  pin?: Pin
  question: Question
}

/** A value, ready to show. */
export interface Cell {
  text: string
  kind: 'text' | 'number' | 'json'
  /** Whether `text` is only the start. */
  isCut: boolean
}

export interface ShownDocument {
  key: Cell
  /** Its JSON, or the start of that. */
  preview: Cell
  json: Blob
}

export interface Overview {
  root: string
  /** The version that `at` picked. */
  picked?: ShownStep
  collections: { name: string; label: Cell; documents: number; primaryKey: string[]; indexes: string[] }[]
}

export interface Fields {
  documents: number
  examined: number
  canSampleMore: boolean
  fields: { path: string; kinds: string[] }[]
  isCut: boolean
}

export interface Plan {
  title: string
  details: string
  warnings: string[]
}

export interface Paging {
  /** From 1. */
  page: number
  /** How many items are on earlier pages. */
  skipped: number
  shown: number
  hasMore: boolean
  /** Absent where counting would mean reading them all. */
  total?: number
}

export interface DocumentsAnswer {
  view: 'documents'
  /** A column has no `path` if its name is too long to sort by. */
  columns: { name: Cell; path?: string; direction?: 1 | -1 }[]
  hiddenColumns: number
  rows: { cells: (Cell | undefined)[]; document: ShownDocument }[]
  paging: Paging
  plan: Plan
}

export interface ChartAnswer {
  view: 'chart'
  /** Absent for one total. */
  by?: string
  figure: string
  /** `size` is the value as near as a float comes, or 0 if it is no number. */
  bars: { label: Cell; value: Cell; size: number }[]
  hasMore: boolean
  plan: Plan
}

/** A commit, a publication, or the changes since the last commit. */
export interface ShownStep {
  id: string
  root: string
  message: Cell
  tags: Cell[]
  time?: Date
  author?: Cell
  isMerge?: boolean
  isPublication?: boolean
}

/** What a step is compared with. `role` says in words what it is to that step. */
export interface ShownBase {
  step: ShownStep
  role: string
}

export interface HistoryAnswer {
  view: 'history'
  /** `isHeld` if the host has its contents, and `canCompare` if it has those of a base too. */
  steps: { step: ShownStep; isHeld: boolean; canCompare: boolean }[]
  /** The root of the page's other views. */
  viewed: string
  isViewedListed: boolean
  paging: Paging
}

export interface ShownChange {
  type: 'added' | 'changed' | 'removed'
  collection: Cell
  key: Cell
  fields: { name: Cell; before?: Cell; after?: Cell }[]
  hiddenFields: number
  before?: ShownDocument
  after?: ShownDocument
}

export interface ChangesAnswer {
  view: 'changes'
  step: ShownStep
  /** The root of the page's other views. */
  viewed: string
  /** Absent for the first step. */
  base?: ShownBase
  otherBases: ShownBase[]
  definitions: { collection: Cell; what: 'created' | 'dropped' | 'redefined' }[]
  changes: ShownChange[]
  paging: Paging
}

export type Answer = DocumentsAnswer | ChartAnswer | HistoryAnswer | ChangesAnswer

export interface Traffic {
  /** For this question. */
  bytes: number
  requests: number
  /** Since the database was opened. */
  totalBytes: number
  /** Of a hosted CAR. */
  fileBytes?: number
}

export interface Failure {
  /** Whether the question was at fault, the data failed a check, the host lacks it, or it could not be read. */
  cause: 'question' | 'verification' | 'absence' | 'access'
  message: string
}

/** The replies to a request end with an answer or a failure. */
export type Reply =
  | { type: 'opened'; pin: Pin }
  | { type: 'overview'; overview: Overview }
  | { type: 'fields'; fields: Fields }
  | { type: 'progress'; traffic: Traffic }
  | { type: 'answer'; answer: Answer; root: string; traffic: Traffic }
  | { type: 'failure'; failure: Failure }
