import type { StreamGraph } from '../../../lib/core/graph/stream-graph.js'

/** The smallest job with state: a source and a sink. */
export const copyGraph: StreamGraph = {
  version: 1,
  name: 'copy',
  chaining: true,
  nodes: [
    { id: 0, uid: 'read', name: 'read', kind: 'source', chaining: 'head', bounded: true, state: ['source'] },
    { id: 1, uid: 'write', name: 'write', kind: 'sink', chaining: 'always', state: ['sink', 'open-files'] },
  ],
  edges: [{ from: 0, to: 1, input: 0 }],
}
