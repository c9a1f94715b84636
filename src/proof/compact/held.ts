/** How much of its digest names a held block. A chance match makes a proof incomplete, never wrong. */
export const NAME_BYTES = 8
export const MAX_NAMED = 128
