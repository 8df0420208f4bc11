import type { Deployment } from '../protocol/directive.js'
import { answersOf } from './job-list.js'
import { executionsOf, holds } from './job-status.js'
import type { Application, Container, Execution, Job } from './model.js'

/** A deployment without its program, which is too large to keep in the state. */
export type Assignment = Omit<Deployment, 'program'>

function assignmentOf(job: Job, execution: Execution): Assignment {
  const { epoch, shape, members, pending, completed } = execution
  const runs = execution === job.execution
  return {
    jobId: job.id,
    epoch,
    parallelism: shape.rescaled && shape.parallelism,
    maxParallelism: job.maxParallelism,
    slots: members.flatMap(({ containerId, slots }) => slots.map((slot) => ({ containerId, slot }))),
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
      .filter((execution) => holds(execution, id))
      .map((execution): [Job, Execution] => [job, execution]),
  )
}

export function assignmentsOf(application: Application, container: Container): [Job, Assignment][] {
  return placementsOf(application, container).map(([job, execution]) => [job, assignmentOf(job, execution)])
}

/** Changes exactly when the container's directive does. */
export function directiveDigest(application: Application, container: Container): string {
  if (container.state === 'STOPPING') return 'stop'
  if (container.isMaster) {
    return answersOf(application)
      .map(({ key, state }) => JSON.stringify([key, state]))
      .join()
  }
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
