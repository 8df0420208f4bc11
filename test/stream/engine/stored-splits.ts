import { readFileSync } from 'node:fs'
import { decodeValues } from '../../../lib/core/codec/values.js'

/** With so small a cache, one split is "few": a look lists a hundred objects, and takes on five. */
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
    .flatMap(({ head }) => [...(head.operator.memory?.all() ?? [])])
    .map(([key]) => key)

/** Makes a part of a fixture the cluster's latest checkpoint. Fixtures are never written again. */
export function storeFixture(cluster, name, part = undefined) {
  const fixture = JSON.parse(readFileSync(new URL(`../../fixtures/formats/${name}.json`, import.meta.url), 'utf8'))
  const { pieces, files = {} } = part ? fixture[part] : fixture
  cluster.stored = new Map(pieces.map((piece, at) => [at, { ...piece, bytes: Buffer.from(piece.bytes, 'base64') }]))
  for (const [file, bytes] of Object.entries(files)) cluster.files.objects.set(file, Buffer.from(bytes, 'base64'))
  cluster.files.written = Math.max(0, ...Object.keys(files).map(Number))
}
