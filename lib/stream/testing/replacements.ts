import { InputError } from '../../core/protocol/failure.js'
import type { Sink } from '../engine/api/sink.js'
import type { Source } from '../engine/api/source.js'
import { type SourceTransformation, sourceTransformation } from '../sdk/environment.js'
import type { DraftNode, GraphBuilder } from '../sdk/graph-builder.js'
import { sinkTransformation } from '../sdk/transformations/sinks.js'

export type ConnectorReplacement = Source<unknown> | Sink<never>

function nodeCalled(builder: GraphBuilder, name: string, kind: 'source' | 'sink'): DraftNode {
  const candidates = builder.nodes.filter(({ transformation }) => transformation.kind === kind)
  const byUid = candidates.filter((node) => node.uid === name)
  const [node, ...others] = byUid.length > 0 ? byUid : candidates.filter((node) => node.name === name)
  if (node && others.length === 0) return node
  const known = candidates.map((candidate) => `"${candidate.uid ?? candidate.name}"`).join(', ')
  throw new InputError(`The job has ${node ? 'more than one' : 'no'} ${kind} called "${name}". It has ${known}.`)
}

/** Puts a test's sources and sinks in place of a job's own. A source keeps its event time, but not its pace. */
export function replaceEnds(builder: GraphBuilder, replacements: Record<string, ConnectorReplacement>): void {
  for (const [name, replacement] of Object.entries(replacements)) {
    if ('read' in replacement) {
      const node = nodeCalled(builder, name, 'source')
      node.transformation = sourceTransformation({
        source: replacement,
        eventTime: (node.transformation as SourceTransformation).plan.eventTime,
      })
      if (node.transformation.serialBecause) node.parallelism = 1
    } else nodeCalled(builder, name, 'sink').transformation = sinkTransformation(replacement as Sink<unknown>)
  }
}
