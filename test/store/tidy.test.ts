import { mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, it, onTestFinished } from 'vitest'
import { Folder } from '../../src/store/folder/files/folder.js'

it("tidies away format 1's temporary files, but not one whose owner's name has only decimal digits", () => {
  const path = mkdtempSync(join(tmpdir(), 'prollydb-tidy-'))
  onTestFinished(() => rmSync(path, { recursive: true }))
  const [old, current] = ['4321', '1'.repeat(40)].map((owner) => `tmp-${owner}-0123456789abcdef`)
  for (const name of [old, current]) writeFileSync(join(path, name), '')
  new Folder(path).tidy(1, [])
  expect(readdirSync(path)).toEqual([current])
})
