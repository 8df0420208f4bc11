import { sumPassedOver } from '../protocol/passed-over.js'
import type { DeploymentReport, TaskMetrics } from '../protocol/report.js'
import type { Lease } from './messages.js'
import type { Job, Totals } from './model.js'

export function sumTasks(tasks: TaskMetrics[], earlier: Totals[] = []): Totals[] {
  const sums = new Map<number, Totals>()
  for (const each of [...earlier, ...tasks.flatMap(({ operators }) => operators)]) {
    const sum = sums.get(each.nodeId)
    const passedOver = sumPassedOver(sum?.passedOver, each.passedOver)
    sums.set(each.nodeId, {
      nodeId: each.nodeId,
      recordsIn: (sum?.recordsIn ?? 0) + each.recordsIn,
      recordsOut: (sum?.recordsOut ?? 0) + each.recordsOut,
      lateRecords: (sum?.lateRecords ?? 0) + each.lateRecords,
      futureRecords: (sum?.futureRecords ?? 0) + each.futureRecords,
      ...(passedOver.length > 0 && { passedOver }),
    })
  }
  return [...sums.values()]
}

/** The deployments of the job's current epoch, as the leases last recorded them. */
export function heartbeatsOf(job: Job, leases: Lease[]): (DeploymentReport & { containerId: string })[] {
  return leases.flatMap(({ containerId, report }) =>
    (report?.deployments ?? [])
      .filter(({ jobId, epoch }) => jobId === job.id && epoch === job.epoch)
      .map((deployment) => ({ ...deployment, containerId })),
  )
}

/** Falls back on the stored totals while any worker is missing or still loading its counters. */
export function currentTotals(job: Job, leases: Lease[]): Totals[] {
  const counting = heartbeatsOf(job, leases).filter(
    ({ tasks }) => tasks.length > 0 && tasks.every(({ state }) => state !== 'INITIALIZING'),
  )
  if (job.state === 'FINISHED' || counting.length < (job.execution?.members.length ?? job.shape.taskManagers))
    return job.totals
  return sumTasks(counting.flatMap(({ tasks }) => tasks))
}
