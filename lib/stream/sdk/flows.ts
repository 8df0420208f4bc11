import type { Flow } from '../engine/api/source.js'
import type { SourceTransformation } from './environment.js'
import type { DraftNode } from './graph-builder.js'
import type { SinkTransformation } from './transformations/sinks.js'

/** For each source among a job's nodes, the sinks that its records reach. A node comes after all that feed it. */
export function flowsOf(nodes: readonly DraftNode[], asking: DraftNode): Flow[] {
  return nodes
    .filter(({ transformation }) => transformation.kind === 'source')
    .map((start) => {
      const reached = new Set([start])
      for (const node of nodes) if (node.inputs.flat().some(({ from }) => reached.has(from))) reached.add(node)
      return {
        own: start === asking,
        source: (start.transformation as SourceTransformation).plan.source,
        sinks: [...reached].flatMap(({ transformation }) => (transformation as Partial<SinkTransformation>).sink ?? []),
      }
    })
}
