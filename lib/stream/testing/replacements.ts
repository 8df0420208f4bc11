import { InputError } from '../../core/protocol/failure.js'
import type { Sink } from '../engine/api/sink.js'
import type { Source } from '../engine/api/source.js'
import { type SourceStep, sourceStep } from '../sdk/environment.js'
import type { DraftNode, GraphBuilder } from '../sdk/graph-builder.js'
import { sinkStep } from '../sdk/steps/sinks.js'

export type Replacement = Source<unknown> | Sink<never>

function nodeCalled(builder: GraphBuilder, name: string, kind: 'source' | 'sink'): DraftNode {
  const candidates = builder.nodes.filter(({ step }) => step.kind === kind)
  const byUid = candidates.filter((node) => node.uid === name)
  const [node, ...others] = byUid.length > 0 ? byUid : candidates.filter((node) => node.name === name)
  if (node && others.length === 0) return node
  const known = candidates.map((candidate) => `"${candidate.uid ?? candidate.name}"`).join(', ')
  throw new InputError(`The job has ${node ? 'more than one' : 'no'} ${kind} called "${name}". It has ${known}.`)
}

/** Puts a test's sources and sinks in place of a job's own. A source keeps its event time, but not its pace. */
export function replaceEnds(builder: GraphBuilder, replacements: Record<string, Replacement>): void {
  for (const [name, replacement] of Object.entries(replacements)) {
    if ('read' in replacement) {
      const node = nodeCalled(builder, name, 'source')
      node.step = sourceStep({ source: replacement, eventTime: (node.step as SourceStep).plan.eventTime })
      if (node.step.serialBecause) node.parallelism = 1
    } else nodeCalled(builder, name, 'sink').step = sinkStep(replacement as Sink<unknown>)
  }
}
