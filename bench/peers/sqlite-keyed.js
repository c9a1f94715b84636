import { open as openSqlite } from './sqlite.js'

export const open = (folder, workload, cacheBytes) => openSqlite(folder, workload, cacheBytes, true)
