import { execFile, execFileSync } from 'node:child_process'
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'
import pg from 'pg'
import { freePort } from './free-port.js'

const DEBIAN_VERSIONS = '/usr/lib/postgresql'

/** A private PostgreSQL server on loopback, with its files in a temporary folder. */
export class PostgresCluster {
  readonly port: number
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

  /** Returns the URL of a new, empty database. */
  async createDatabase(): Promise<string> {
    const name = `test${++this.#databases}`
    await sql(this.#url('postgres'), `CREATE DATABASE ${name}`)
    return this.#url(name)
  }

  start(): Promise<void> {
    const settings = `-p ${this.port} -c listen_addresses=127.0.0.1 -c unix_socket_directories=''`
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
