/** Which schema a URL means. It is settled on opening, so a handle never moves to tables that appear later. */
import { invalidArgument } from '../../base/errors.js'
import { type Connection, quoted } from './connection.js'
import { holdsDatabase } from './tables.js'

/** The server would cut a longer name short, and so take two names for one. */
const MAX_NAME_BYTES = 63

const SELECT_SESSION = `
  SELECT current_schema() AS current, current_user AS role, current_setting('search_path') AS path, (
    SELECT nspname FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = relnamespace
    WHERE c.oid = to_regclass('prollydb_head')) AS found`

interface Session {
  /** Where new tables would go. */
  current: string | null
  role: string
  path: string
  /** The first schema on the path that has our tables. */
  found: string | null
}

/** The URL's `schema` parameter. */
export function schemaIn(url: string): string | undefined {
  const [name, other] = new Set(new URLSearchParams(/\?[^#]*/.exec(url)?.[0]).getAll('schema'))
  if (other !== undefined) throw invalidArgument('the PostgreSQL URL names more than one schema')
  if (!name) return undefined
  if (Buffer.byteLength(name) > MAX_NAME_BYTES || /[\0\ufffd]/.test(name)) {
    throw invalidArgument(`the name of a schema is at most ${MAX_NAME_BYTES} bytes of UTF-8, with no zero byte`)
  }
  return name
}

/** The schema that is `named`, or else the one that `search_path` leads to. Warns where another may have been meant. */
export async function chooseSchema(
  connection: Connection,
  named: string | undefined,
  warn: (message: string) => void = () => {},
): Promise<string | undefined> {
  const { session, isLeftBehind } = await connection.run('open the database', async (query) => {
    const [session] = (await query<Session>(SELECT_SESSION)).rows
    const { found } = session
    const isElsewhere = named !== undefined && found !== null && found !== named
    const isLeftBehind = isElsewhere && !(await holdsDatabase(query, named)) && (await holdsDatabase(query, found))
    return { session, isLeftBehind }
  })
  const onPath = session.found ?? session.current
  if (onPath === null) return named
  const first = firstOnPath(session) ?? onPath
  if (named !== undefined && isLeftBehind) {
    warn(
      `the schema ${quoted(named)} of ${connection.name} is empty, but ${quoted(onPath)} holds a database, which earlier releases opened at this URL; to open that one, write ${parameterFor(onPath)}`,
    )
  } else if (named === undefined && first !== onPath) {
    warn(
      `search_path starts with ${quoted(first)}, but this opens the database in the schema ${quoted(onPath)} of ${connection.name}; to choose, add ${parameterFor(first)} or ${parameterFor(onPath)} to the URL`,
    )
  }
  return named ?? onPath
}

export function parameterFor(schema: string): string {
  return `schema=${encodeURIComponent(schema)}`
}

/** It need not exist, unless it is the `$user` that every path starts with by default. */
function firstOnPath({ path, current, role }: Session): string | undefined {
  return (path.match(/(?:"[^"]*")+|[^\s,]+/g) ?? [])
    .map((name) =>
      name.startsWith('"')
        ? name.slice(1, -1).replaceAll('""', '"')
        : name.replace(/[A-Z]/g, (letter) => letter.toLowerCase()),
    )
    .map((name) => (name !== '$user' ? name : current === role ? role : ''))
    .find((name) => name !== '' && !name.startsWith('pg_'))
}
