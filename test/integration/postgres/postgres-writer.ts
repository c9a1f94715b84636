/** A process that adds to the counter in a PostgreSQL store: `postgres-writer.ts URL TIMES`. */
import { PostgresStore } from '../../../src/store/postgres/store.js'
import { increment } from '../../store/counter.js'

const [url, times] = process.argv.slice(2)
const store = await PostgresStore.open(url)
for (let i = 0; i < Number(times); i++) await increment(store)
await store.close()
