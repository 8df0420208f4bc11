import { checkStreamGraph } from '../../core/graph/stream-graph.js'
import { InputError } from '../../core/protocol/failure.js'
import type { CompiledJob } from '../engine/compiled-job.js'
import { parseArguments, usageOf } from './arguments.js'
import { Environment } from './environment.js'
import { GraphBuilder } from './graph-builder.js'
import type { JobDefinition } from './job.js'
import { isProgramDefinition, type ProgramDefinition } from './program.js'

/** Runs a job's builder. */
export function draftJob(definition: JobDefinition, argv: readonly string[]): GraphBuilder {
  const args = parseArguments(definition.name, definition.args, argv)
  const builder = new GraphBuilder(JSON.stringify([String(definition.build), argv]))
  const result = definition.build(new Environment(builder), args)
  if (result instanceof Promise) {
    result.catch(() => {})
    throw new InputError(
      `The builder of job "${definition.name}" is async. It must only describe the job; do I/O in a source, a sink ` +
        'or the open() of a process function.',
    )
  }
  return builder
}

export function compileJob(definition: JobDefinition, argv: readonly string[]): CompiledJob {
  const job = draftJob(definition, argv).compile(definition.name)
  checkStreamGraph(job.graph)
  return job
}

export function describeArguments(definition: JobDefinition | ProgramDefinition): string {
  const { name, args } = definition
  const kind = isProgramDefinition(definition) ? 'Program' : 'Job'
  return Object.keys(args).length === 0
    ? `${kind} "${name}" takes no arguments.`
    : `Arguments of ${kind.toLowerCase()} "${name}":\n${usageOf(args)}`
}
