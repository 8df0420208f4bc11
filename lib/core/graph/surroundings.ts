import { createHash } from 'node:crypto'
import { looksGenerated } from './state-description.js'
import type { StreamEdge, StreamGraph, StreamNode } from './stream-graph.js'

/**
 * Stands for what a record that waits for an operator has been through, and has yet to go through: the edges as far as
 * the nearest operators with state. A stateless operator's generated uid passes to another when one is put before it,
 * so the uid alone would let a record skip a function, or pass through one twice.
 */
export function surroundingsOf({ nodes, edges }: StreamGraph, nodeId: number, keysOnly: boolean): string {
  const nodeOf = (id: number): StreamNode => nodes[id] as StreamNode
  const around = new Set<StreamEdge>()
  const walk = (id: number, near: 'from' | 'to', far: 'from' | 'to'): void => {
    for (const edge of edges.filter((each) => each[near] === id && !around.has(each))) {
      around.add(edge)
      if (nodeOf(edge[far]).state.length === 0) walk(edge[far], near, far)
    }
  }
  walk(nodeId, 'to', 'from')
  if (nodeOf(nodeId).state.length === 0) walk(nodeId, 'from', 'to')
  const spelled = [...around].map(({ from, to, input, sideOutput, partitioning }) =>
    JSON.stringify([nodeOf(from).uid, nodeOf(to).uid, input, sideOutput, partitioning === 'broadcast']),
  )
  // Nothing beyond such a sink tells its branch from one that has taken its turn in the code, and with that its uids.
  const loose = nodes.filter(({ kind, state, uid }) => kind === 'sink' && state.length === 0 && looksGenerated(uid))
  for (const { id, uid, name } of loose) {
    if (![...around].some(({ to }) => to === id)) continue
    spelled.push(JSON.stringify([uid, name, loose.filter((each) => each.name === name).length]))
  }
  const place = JSON.stringify([keysOnly, spelled.sort()])
  return createHash('sha256').update(place).digest('hex').slice(0, 16)
}
