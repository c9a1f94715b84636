/** What the targets share. */
import assert from 'node:assert/strict'
import { type Database, ProllyError } from '../../src/node.js'
import type { Random } from '../power-cuts/random.js'

/** `folder` is for the target's files. */
export type Target = (random: Random, folder: string) => Promise<void>

/** The result, or undefined for a refusal. */
export async function attempt<T>(work: () => T | Promise<T>): Promise<T | undefined> {
  try {
    return await work()
  } catch (error) {
    if (error instanceof ProllyError) return undefined
    throw error
  }
}

export async function drain(items: AsyncIterable<unknown>): Promise<void> {
  for await (const item of items) void item
}

export async function assertSound(db: Database): Promise<void> {
  assert.deepEqual((await db.check()).problems, [])
}
