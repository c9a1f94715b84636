import { expect, test } from 'vitest'
import { transact } from '../../../src/store/browser/connection.js'

test('a transaction that the browser never ends fails when its connection closes', async () => {
  const silent = { objectStore: () => ({ get: () => ({}) }), commit: () => {} }
  const db = Object.assign(new EventTarget(), { transaction: () => silent })
  const reading = transact(db, ['rows'], 'read', (rows) => [rows.get(1)])
  db.dispatchEvent(new Event('close'))
  await expect(reading).rejects.toMatchObject({ name: 'AbortError' })
})

test.each(['read', 'strict'] as const)('a value that fails after its transaction is complete (%s)', async (mode) => {
  const request = {
    readyState: 'pending',
    error: new DOMException('its file is missing', 'NotReadableError'),
    onerror() {},
  }
  const transaction = { objectStore: () => ({ get: () => request }), commit() {}, oncomplete() {} }
  const db = Object.assign(new EventTarget(), { transaction: () => transaction })
  const reading = transact(db, ['rows'], mode, (rows) => [rows.get(1)])
  transaction.oncomplete()
  request.onerror()
  // This would end the wait with another error.
  db.dispatchEvent(new Event('close'))
  await expect(reading).rejects.toBe(request.error)
})
