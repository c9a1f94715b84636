import { expect, test } from 'vitest'
import { transact } from '../../../src/store/browser/connection.js'

test('a transaction that the browser never ends fails when its connection closes', async () => {
  const silent = { objectStore: () => ({ get: () => ({}) }), commit: () => {} }
  const db = Object.assign(new EventTarget(), { transaction: () => silent })
  const reading = transact(db, ['rows'], 'read', (rows) => [rows.get(1)])
  db.dispatchEvent(new Event('close'))
  await expect(reading).rejects.toMatchObject({ name: 'AbortError' })
})
