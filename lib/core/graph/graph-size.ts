import { InputError } from '../protocol/failure.js'
import { limits } from '../protocol/limits.js'
import type { JobSettings } from '../settings/job-settings.js'
import type { StreamGraph } from './stream-graph.js'

/** A small graph can ask for a plan that no function has the memory for, so this comes before planning. */
export function checkGraphSize({ name, nodes, edges, parallelism }: StreamGraph, settings: JobSettings): void {
  const parallelismOf = (id: number): number => nodes[id]?.parallelism ?? parallelism ?? settings.parallelism
  const readers = [...nodes.filter(({ kind }) => kind === 'source').map(({ id }) => id), ...edges.map(({ to }) => to)]
  const subtaskInputs = readers.reduce((sum, id) => sum + parallelismOf(id), 0)
  if (subtaskInputs > limits.subtaskInputs) {
    throw new InputError(
      `Job "${name}" is too large: its operators' parallelism times their inputs adds up to ` +
        `${subtaskInputs.toLocaleString('en-US')}, and the limit is ${limits.subtaskInputs.toLocaleString('en-US')}. ` +
        'Lower the parallelism.',
    )
  }
}
