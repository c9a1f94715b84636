/** The names that client and server must agree on. */

export const HEAD_ROUTE = 'head.json'
export const QUERY_ROUTE = 'query'

export const RAW_TYPE = 'application/vnd.ipld.raw'
export const CAR_TYPE = 'application/vnd.ipld.car; version=1'
export const COMPACT_TYPE = 'application/vnd.prollydb.compact-proof'

/** Names the blocks that a proof may leave out. It is in the URL, where a server without compact proofs ignores it. */
export const HELD_PARAMETER = 'held'

/** On the answer to a query that named no root: the head that it was answered under. */
export const HEAD_HEADER = 'prollydb-head'

/** Marks a head from a prollydb server: the client asks it for blocks, and ignores any file that the head names. */
export const GATEWAY_HEADER = 'prollydb-gateway'

/** The status of a query that passed one of the server's limits. Asking again will not help. */
export const OVER_LIMIT = 422
