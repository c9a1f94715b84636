/** The library's messages name options, as `{ headerRow: 3 }`. The command's name flags, as `--header-row 3`. */
import { shellWord } from './quoting.js'

/** The flag that sets each option which a message may name. */
export const FLAGS: Record<string, string> = {
  access: '--access',
  allowedHosts: '--allow-host',
  at: '--at',
  author: '--author',
  'budget.blocks': '--max-blocks',
  'budget.bytes': '--max-bytes',
  blocks: '--blocks',
  car: '--car',
  confirm: '--yes',
  cors: '--cors',
  delimiter: '--delimiter',
  direction: '--direction',
  discard: '--discard',
  dryRun: '--dry-run',
  encoding: '--encoding',
  escape: '--escape',
  format: '--format',
  group: '--group',
  header: '--header',
  headerRow: '--header-row',
  indexes: '--index',
  interval: '--interval',
  keep: '--keep',
  keepCommits: '--keep-commits',
  maxDevices: '--max-devices',
  maxDownload: '--max-download',
  maxEventStreams: '--max-event-streams',
  maxDeviceRequests: '--max-device-requests',
  maxAttachmentBytes: '--max-attachment-bytes',
  maxPulls: '--max-pulls',
  maxPushBytes: '--max-push-bytes',
  maxPushes: '--max-pushes',
  maxQueries: '--max-queries',
  maxRequestBytes: '--max-request-bytes',
  maxRequestRate: '--max-request-rate',
  maxResultBytes: '--max-result-bytes',
  maxWriteBytes: '--max-write-bytes',
  minSequence: '--min-sequence',
  onChange: '--diff',
  onConflict: '--on-conflict',
  onInvalid: '--skip-invalid',
  onMissingBase: '--on-missing-base',
  only: '--only',
  packs: '--packs',
  path: '--path',
  port: '--port',
  primaryKey: '--key',
  primaryKeys: '--key',
  publicKey: '--public-key',
  pullTimeout: '--pull-timeout',
  pushTimeout: '--push-timeout',
  quote: '--quote',
  readToken: '--read-token-file',
  repair: '--repair',
  repeatedKeys: '--repeated-keys',
  replace: '--replace',
  root: '--root',
  rowKey: '--row-key',
  sequence: '--sequence',
  shortRows: '--short-rows',
  timeout: '--timeout',
  token: '--token-file',
  types: '--type',
  unique: '--unique',
  untag: '--untag',
  writeToken: '--write-token-file',
}

const STRING = String.raw`"(?:[^"\\]|\\.)*"`
/** Users' own text stands in quotes or backticks, and is matched only to be passed over. */
const QUOTED_OR_OPTION = new RegExp(`${STRING}|\`[^\`]*\`|\\{ ([\\w.]+)(?:: ((?:${STRING}|[^" ])+))? \\}`, 'g')

export function respell(message: string): string {
  return message.replace(QUOTED_OR_OPTION, (found, name?: string, json?: string) => {
    if (name === undefined || !Object.hasOwn(FLAGS, name)) return found
    try {
      return spell(FLAGS[name], json === undefined ? true : JSON.parse(json))
    } catch {
      // No JSON, so not ours: the name of a file, perhaps.
      return found
    }
  })
}

function spell(flag: string, value: unknown): string {
  if (typeof value === 'boolean') return value ? flag : flag.replace('--', '--no-')
  return wordsOf(value)
    .map((word) => `${flag} ${shellWord(word)}`)
    .join(' ')
}

/** A list of fields is one word, `a,b`. A map, or a list of lists, repeats the flag. */
function wordsOf(value: unknown): string[] {
  if (Array.isArray(value)) return value.some(Array.isArray) ? value.map(String) : [String(value)]
  if (typeof value !== 'object' || value === null) return [String(value)]
  return Object.entries(value).map(([key, one]) => `${key}${Array.isArray(one) ? '=' : ':'}${String(one)}`)
}
