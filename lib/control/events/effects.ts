import { outlineState } from '../../core/graph/state-fit.js'
import { findJob } from '../../core/lifecycle/application.js'
import { capacityRequestOf } from '../../core/lifecycle/capacity.js'
import { assignmentsOf } from '../../core/lifecycle/directive.js'
import { answersOf } from '../../core/lifecycle/job-list.js'
import type { Effect, Event } from '../../core/lifecycle/messages.js'
import type { Application, Container, Job } from '../../core/lifecycle/model.js'
import type { Ports } from '../../core/ports/control.js'
import type { Launcher } from '../../core/ports/platform.js'
import { NoInboxError } from '../../core/ports/worker.js'
import type { RestorePoint } from '../../core/protocol/checkpoint.js'
import type { Deployment } from '../../core/protocol/directive.js'
import { objectKeys } from '../../core/protocol/object-keys.js'
import type { ClusterSettings } from '../../core/settings/cluster-settings.js'
import { auditRetained, auditRunning, pruneEnded } from '../checkpoints/audit.js'
import { writeManifest } from '../checkpoints/manifest.js'
import { deleteUnder } from '../checkpoints/object-cleanup.js'
import { joinHeads, MOST_PARTS_READ_SINGLY } from '../checkpoints/part-heads.js'
import { launchNameOf, launchRequestOf } from '../containers/launch-request.js'
import { Leases } from '../containers/leases.js'
import { Definitions } from '../jobs/definitions.js'
import { JobArchive } from '../jobs/job-archive.js'
import { recordTimeline } from '../output/timeline.js'
import { LedgerStore } from '../queues/ledger-store.js'
import { SharedJobs } from '../submissions/shared-jobs.js'
import { encodeEvent } from './queued-events.js'

/** Carries out what the application machine asks for. */
export class Effects {
  private readonly leases: Leases
  private readonly ledger: LedgerStore
  private readonly definitions: Definitions
  private readonly sharedJobs: SharedJobs
  /** The directives of one step share a job's state, and so one joining. */
  private readonly joinedHeads: WeakMap<Job, Promise<boolean>> = new WeakMap()

  constructor(
    private readonly ports: Ports,
    private readonly launcher: Launcher,
    cluster: ClusterSettings,
  ) {
    this.leases = new Leases(ports.table)
    this.ledger = new LedgerStore(ports, cluster)
    this.definitions = new Definitions(ports.table)
    this.sharedJobs = new SharedJobs(ports, cluster, this.definitions)
  }

  /** Gives what the machine should learn from it. `application` is the state that was saved with the effect. */
  async carryOut(application: Application, effect: Effect): Promise<Event[]> {
    const { table, objects, events, inboxes, now } = this.ports
    const { id: applicationId } = application
    const container =
      'containerId' in effect ? application.containers.find(({ id }) => id === effect.containerId) : undefined
    // A job that is not there has ended, and gone to the archive.
    const job = 'jobId' in effect ? findJob(application, effect.jobId) : undefined
    switch (effect.type) {
      case 'record':
        await recordTimeline(table, applicationId, effect.entries)
        this.ports.observe?.(applicationId, effect.entries)
        return []
      case 'wake':
        await events.send(encodeEvent({ applicationId, type: 'tick', dueAtMs: effect.atMs }), effect.atMs - now())
        return []
      case 'request-capacity': {
        const request = capacityRequestOf(application)
        return [{ type: 'capacity', revision: request.revision, answer: await this.ledger.request(request) }]
      }
      case 'launch':
        return container?.state === 'LAUNCHING' ? this.launch(application, container) : []
      case 'direct':
        if (container && container.state !== 'COMPLETE') await this.direct(application, container)
        return []
      case 'expire': {
        const revoked = await this.leases.revokeIfUnchanged(applicationId, effect, now())
        return revoked ? [{ type: 'lease-revoked', containerId: effect.containerId }] : []
      }
      case 'release':
        await Promise.all([
          this.leases.revoke(applicationId, effect.containerId, now()),
          inboxes.delete(effect.containerId),
        ])
        return []
      case 'store-manifest': {
        const { jobId, prefix, checkpointId, parts } = effect
        if (!job) return []
        const { name: jobName, maxParallelism } = job
        const { graph, program } = await this.definitions.job(applicationId, job)
        const outline = outlineState(graph, program.workingDirectory)
        await writeManifest(objects, prefix, { jobId, jobName, checkpointId, maxParallelism, ...outline, parts })
        const isRetained = prefix === job.restorePoint?.prefix
        const damage = isRetained ? await auditRetained(objects, this.ports.bucketName, job) : []
        return [...damage, { type: 'manifest-stored', jobId, prefix }]
      }
      case 'prune-checkpoints': {
        if (job && job.finishedAtMs === undefined) return auditRunning(objects, applicationId, job)
        const ended = job ?? (await new JobArchive(table).get(applicationId, effect.jobId))
        if (ended) await pruneEnded(objects, applicationId, ended)
        return []
      }
      case 'prune-scratch': {
        const isDoomed = (name: string): boolean =>
          !job || job.finishedAtMs !== undefined || Number.parseInt(name, 10) < job.epoch
        await deleteUnder(objects, objectKeys.scratch(applicationId, effect.jobId), isDoomed)
        return []
      }
      case 'delete-objects':
        await deleteUnder(objects, effect.prefix)
        return []
      case 'admit-job': {
        const request = application.master?.requests.find(({ key }) => key === effect.key)
        return request ? [await this.sharedJobs.lookInto(application, request)] : []
      }
      case 'archive-job':
        if (job) await new JobArchive(table).put(applicationId, job)
        return [{ type: 'job-archived', jobId: effect.jobId }]
    }
  }

  private async launch(application: Application, container: Container): Promise<Event[]> {
    const { inboxes } = this.ports
    const { id: containerId } = container
    const [request, isOpen] = await Promise.all([
      launchRequestOf(this.definitions, application, container),
      this.leases.open(application.id, containerId),
      inboxes.create(containerId),
    ])
    if (!isOpen) {
      await inboxes.delete(containerId)
      return []
    }
    // Only its JobManager can reach its platform, and does so once this effect is no longer pending.
    if (application.dedicatedCluster) return []
    try {
      await this.launcher.launch(request, launchNameOf(application, container))
      return []
    } catch (error) {
      // The machine retries with a back-off and a bound, and can show the user why.
      const cause = `could not be launched: ${error instanceof Error ? error.message : error}`
      return [{ type: 'container-died', containerId, cause }]
    }
  }

  private async withHeads(application: Application, job: Job, restore: RestorePoint): Promise<RestorePoint> {
    const hasRestored = job.execution?.nextCheckpointAtMs !== undefined
    if (hasRestored || restore.parts.length <= MOST_PARTS_READ_SINGLY) return restore
    const headsKey = `${objectKeys.scratch(application.id, job.id)}${job.epoch}/heads`
    const joined = this.joinedHeads.get(job) ?? joinHeads(this.ports.objects, restore, headsKey)
    this.joinedHeads.set(job, joined)
    return (await joined) ? { ...restore, headsKey } : restore
  }

  private async direct(application: Application, container: Container): Promise<void> {
    const deployments = await Promise.all(
      assignmentsOf(application, container).map(async ([job, assignment]): Promise<Deployment> => {
        const [{ program }, restore] = await Promise.all([
          this.definitions.job(application.id, job),
          assignment.restore && this.withHeads(application, job, assignment.restore),
        ])
        return { ...assignment, restore, program }
      }),
    )
    const { id, directiveRevision: revision, state, isMaster } = container
    const directive = { revision, deployments, jobs: isMaster && answersOf(application), stop: state === 'STOPPING' }
    await this.ports.inboxes.send(id, { version: 1, type: 'directive', directive }).catch((error: unknown) => {
      // Its container is being launched or released. A tick directs one again that turns out to be behind.
      if (!(error instanceof NoInboxError)) throw error
    })
  }
}
