export type { StoreLog } from './store.js'
