/** A program that both requires and imports the package must get the same classes from each. */
const assert = require('node:assert/strict')

for (const [required, importing] of [
  [require('prollydb'), import('prollydb')],
  [require('prollydb/verify'), import('prollydb/verify')],
])
  importing.then((imported) => assert.equal(imported.ProllyError, required.ProllyError))
