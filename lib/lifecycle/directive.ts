import type { Deployment } from '../protocol/directive.js'
import type { Application, Container, Execution, Job } from './model.js'
import { executionsOf } from './slots.js'

/** A deployment without its program, which is too large to keep in the state. */
export type Assignment = Omit<Deployment, 'program'>

function assignmentOf(job: Job, execution: Execution): Assignment {
  const { epoch, shape, members, pending, completed } = execution
  const slots = members.flatMap(({ containerId }) =>
    Array.from({ length: job.containerSpec.slots }, (_, slot) => ({ containerId, slot })),
  )
  const runs = execution === job.execution
  return {
    jobId: job.id,
    epoch,
    parallelism: shape.rescaled && shape.parallelism,
    maxParallelism: job.maxParallelism,
    slots: slots.slice(0, shape.slots),
    phase: runs ? 'run' : 'prepare',
    // Once the epoch has a checkpoint of its own, every slot has long been restored.
    restore: runs && !completed ? job.restorePoint : undefined,
    checkpoint: pending?.request ?? completed,
    completedCheckpointId: completed?.id,
  }
}

function placementsOf(application: Application, { id }: Container): [Job, Execution][] {
  return application.jobs.flatMap((job) =>
    executionsOf(job)
      .filter(({ members }) => members.some(({ containerId }) => containerId === id))
      .map((execution): [Job, Execution] => [job, execution]),
  )
}

export function assignmentsOf(application: Application, container: Container): Assignment[] {
  return placementsOf(application, container).map(([job, execution]) => assignmentOf(job, execution))
}

/** Changes exactly when the container's directive does. */
export function directiveDigest(application: Application, container: Container): string {
  if (container.state === 'STOPPING') return 'stop'
  return placementsOf(application, container)
    .map(([job, { epoch, pending, completed }]) => [
      job.id,
      epoch,
      job.epoch === epoch,
      pending?.request.id,
      completed?.id,
    ])
    .join(' ')
}
