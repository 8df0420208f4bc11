import { decodeValues } from '../../../lib/core/codec/values.js'

/** With so small a cache, one split is "few": five wait to be read, and a look lists a hundred objects. */
export const TINY_CACHE = { 'state.cache.size': '1k' }

/** The splits that a source's subtasks stored in the latest checkpoint itself. */
export const splitsOnHeap = (cluster, uid) =>
  [...cluster.stored.values()]
    .filter((piece) => piece.uid === uid && piece.scope === 'subtask')
    .flatMap(({ bytes }) => decodeValues(bytes)[0].state)
    .filter(({ split }) => split)

/** The keys in the archives of a running job's sources. */
export const archivedIn = (cluster) =>
  cluster.slots
    .flatMap(({ tasks }) => [...tasks.values()])
    .flatMap(({ head }) => [...(head.operator.ledger?.all() ?? [])])
    .map(([key]) => key)
