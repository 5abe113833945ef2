// Our files have the layout of LMDB's data version 2, which the lmdb package writes.

export const PAGE_BYTES = 8192
export const HEADER_BYTES = 24
/** Before a node's key. */
export const NODE_BYTES = 8
/** Each key begins with its space. */
export const SPACE_BYTES = 4
