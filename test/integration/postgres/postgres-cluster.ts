import { execFile, execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'
import pg from 'pg'
import { onTestFinished, vi } from 'vitest'
import { freePort } from '../free-port.js'

const DEBIAN_VERSIONS = '/usr/lib/postgresql'

/** A private PostgreSQL server on loopback, with its files in a temporary folder. */
export class PostgresCluster {
  port: number
  readonly #folder = mkdtempSync(join(tmpdir(), 'prollydb-pg-'))
  /** PostgreSQL refuses to run as root. */
  readonly #user = process.getuid?.() === 0 ? { uid: idOfPostgres('-u'), gid: idOfPostgres('-g') } : undefined
  #databases = 0

  private constructor(port: number) {
    this.port = port
    if (this.#user) chownSync(this.#folder, this.#user.uid, this.#user.gid)
  }

  static async create(): Promise<PostgresCluster> {
    const cluster = new PostgresCluster(await freePort())
    try {
      await cluster.#run('initdb', '--username=prollydb', '--auth=trust', '--no-sync', '--no-locale')
      await cluster.start()
      return cluster
    } catch (error) {
      await cluster.destroy()
      throw error
    }
  }

  /** Starts a streaming standby of this server, which lasts for one test. */
  async createStandby(): Promise<PostgresCluster> {
    const standby = new PostgresCluster(await freePort())
    onTestFinished(() => standby.destroy())
    const target = ['--pgdata', join(standby.#folder, 'data'), '--write-recovery-conf']
    await standby.#run('pg_basebackup', '--dbname', this.#url('postgres'), ...target, '--checkpoint=fast', '--no-sync')
    await standby.start()
    return standby
  }

  /** Lets `standby` replay all that this server has done so far, and nothing after. */
  async leaveBehind(standby: PostgresCluster): Promise<void> {
    const [{ lsn }] = await sql(this.#url('postgres'), 'SELECT pg_current_wal_flush_lsn() AS lsn')
    const replayed = `SELECT pg_last_wal_replay_lsn() >= '${lsn}' AS done`
    await vi.waitUntil(async () => (await sql(standby.#url('postgres'), replayed))[0].done, { timeout: 30_000 })
    await sql(standby.#url('postgres'), "ALTER SYSTEM SET primary_conninfo = ''")
    await standby.stop('fast')
  }

  /** Crashes this server, and starts the standby that it left behind at its address. */
  async handOverTo(standby: PostgresCluster): Promise<void> {
    await this.stop()
    standby.port = this.port
    await standby.start()
  }

  async promote(): Promise<void> {
    await this.#run('pg_ctl', 'promote', '--wait')
  }

  /** Returns `url` through a PgBouncer in transaction mode, which lasts for one test. */
  async pooled(url: string, poolSize: number): Promise<string> {
    const port = await freePort()
    const file = join(this.#folder, `pgbouncer-${port}.ini`)
    const settings = [
      '[databases]',
      `* = host=127.0.0.1 port=${this.port} user=prollydb`,
      '[pgbouncer]',
      'listen_addr = 127.0.0.1',
      `listen_port = ${port}`,
      'unix_socket_dir =',
      'auth_type = any',
      'pool_mode = transaction',
      `default_pool_size = ${poolSize}`,
    ]
    writeFileSync(file, settings.join('\n'))
    const env = { PATH: `${process.env.PATH}:/usr/sbin` }
    const pooler = spawn('pgbouncer', [file], { ...this.#user, env, stdio: 'ignore' })
    await once(pooler, 'spawn')
    onTestFinished(() => void pooler.kill('SIGKILL'))
    const pooledUrl = url.replace(`:${this.port}/`, `:${port}/`)
    await vi.waitFor(() => sql(pooledUrl, 'SELECT 1'), { timeout: 30_000 })
    return pooledUrl
  }

  /** Returns the URL of a new, empty database. */
  async createDatabase(): Promise<string> {
    const name = `test${++this.#databases}`
    await sql(this.#url('postgres'), `CREATE DATABASE ${name}`)
    return this.#url(name)
  }

  start(): Promise<void> {
    // Only processes crash here. With fsync, a restart syncs every file, which on a busy disk outlasts a store's retries.
    const settings = `-p ${this.port} -c listen_addresses=127.0.0.1 -c unix_socket_directories='' -c fsync=off`
    return this.#run('pg_ctl', 'start', '--wait', '--log', join(this.#folder, 'log'), '-o', settings)
  }

  /** "immediate" is a crash: the next start recovers from the log. */
  stop(mode: 'fast' | 'immediate' = 'immediate'): Promise<void> {
    return this.#run('pg_ctl', 'stop', '--wait', '--mode', mode)
  }

  async restart(mode?: 'fast' | 'immediate'): Promise<void> {
    await this.stop(mode)
    await this.start()
  }

  async destroy(): Promise<void> {
    if (existsSync(join(this.#folder, 'data', 'postmaster.pid'))) await this.stop()
    rmSync(this.#folder, { recursive: true })
  }

  #url(database: string): string {
    return `postgres://prollydb@127.0.0.1:${this.port}/${database}`
  }

  async #run(program: string, ...parameters: string[]): Promise<void> {
    const env = { PATH: process.env.PATH, PGDATA: join(this.#folder, 'data') }
    await promisify(execFile)(locate(program), parameters, { ...this.#user, cwd: this.#folder, env })
  }
}

/** Runs one statement on a connection of its own. */
export async function sql(url: string, statement: string): Promise<Record<string, unknown>[]> {
  const client = new pg.Client(url)
  await client.connect()
  try {
    return (await client.query(statement)).rows
  } finally {
    await client.end()
  }
}

/** Debian keeps the server's programs off the path. */
function locate(program: string): string {
  const versions = existsSync(DEBIAN_VERSIONS) ? readdirSync(DEBIAN_VERSIONS) : []
  const paths = versions.sort((a, b) => Number(b) - Number(a)).map((v) => join(DEBIAN_VERSIONS, v, 'bin', program))
  return paths.find((path) => existsSync(path)) ?? program
}

function idOfPostgres(flag: '-u' | '-g'): number {
  return Number(execFileSync('id', [flag, 'postgres'], { encoding: 'utf8' }))
}
