/**
 * Node has from the start most of what a browser loads on first use. Reading it from disk costs little, and a folder
 * must bring its indexes and summaries up to date without waiting when `db.root` is read.
 */
import * as analysis from '../../../collection/read/analysis.js'
import * as proving from '../../../collection/read/proving.js'
import { ANALYSIS, PROVING, REVIEW } from '../../../collection/review/on-demand.js'
import * as review from '../../../collection/review/review.js'
import * as checkpoints from '../../../engine/state/checkpoint.js'
import { CHECKPOINTS } from '../../../engine/state/state-reader.js'
import { WORDS } from '../../../index/load-marks.js'
import * as words from '../../../index/words.js'
import { TEXT } from '../../../query/filter/pattern.js'
import * as summaries from '../../../query/summary/calls.js'
import { SUMMARIES } from '../../../query/summary/on-demand.js'
import * as text from '../../../query/text/plan.js'
import * as exchange from '../../../replica/calls.js'
import * as history from '../../../replica/history/calls.js'
import { HISTORY } from '../../../replica/history/on-demand.js'
import * as files from '../../files/calls.js'
import { EXCHANGE, FILES, UPKEEP } from '../../on-demand.js'
import * as upkeep from '../../upkeep/calls.js'

export function preload(): void {
  ANALYSIS.loaded = analysis
  CHECKPOINTS.loaded = checkpoints
  EXCHANGE.loaded = exchange
  FILES.loaded = files
  HISTORY.loaded = history
  PROVING.loaded = proving
  REVIEW.loaded = review
  SUMMARIES.loaded = summaries
  TEXT.loaded = text
  UPKEEP.loaded = upkeep
  WORDS.loaded = words
}
