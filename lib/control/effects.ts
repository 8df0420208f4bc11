import { jobOf } from '../lifecycle/application.js'
import { assignmentsOf } from '../lifecycle/directive.js'
import type { Effect, Event } from '../lifecycle/messages.js'
import type { Application, Container } from '../lifecycle/model.js'
import { objectKeys } from '../protocol/object-keys.js'
import type { ApplicationStore, JobDefinition } from './application-store.js'
import { Leases } from './leases.js'
import type { LedgerStore } from './ledger-store.js'
import { statefulNodes, writeManifest } from './manifest.js'
import { deleteUnder, pruneCheckpoints } from './object-cleanup.js'
import type { Launcher, Ports } from './ports.js'
import { encodeEvent } from './queued-events.js'
import { recordTimeline } from './timeline.js'

/** Carries out the effects of one application, for one handler. */
export class Effects {
  private readonly leases: Leases
  private readonly definitions = new Map<string, Promise<JobDefinition>>()

  constructor(
    private readonly ports: Ports,
    private readonly launcher: Launcher,
    private readonly store: ApplicationStore,
    private readonly ledger: LedgerStore,
  ) {
    this.leases = new Leases(ports.table)
  }

  /** Gives what the machine should learn from it. `application` is the state that was saved with the effect. */
  async carryOut(application: Application, effect: Effect): Promise<Event[]> {
    const { table, objects, events, inboxes, now } = this.ports
    const { id: applicationId, queue } = application
    const container =
      'containerId' in effect ? application.containers.find(({ id }) => id === effect.containerId) : undefined
    switch (effect.type) {
      case 'record':
        await recordTimeline(table, applicationId, effect.entries)
        return []
      case 'wake':
        await events.send(encodeEvent({ applicationId, type: 'tick', dueAtMs: effect.atMs }), effect.atMs - now())
        return []
      case 'request-capacity': {
        const { revision, wanted } = application.capacity
        return [
          { type: 'capacity', revision, answer: await this.ledger.request({ applicationId, queue, revision, wanted }) },
        ]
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
        const { name: jobName, maxParallelism } = jobOf(application, jobId)
        const operators = statefulNodes((await this.definition(applicationId, jobId)).graph)
        await writeManifest(objects, prefix, { jobId, jobName, checkpointId, maxParallelism, operators, parts })
        return [{ type: 'manifest-stored', jobId, prefix }]
      }
      case 'prune-checkpoints': {
        const { restorePoint } = jobOf(application, effect.jobId)
        if (restorePoint && !restorePoint.foreign) await pruneCheckpoints(objects, restorePoint)
        return []
      }
      case 'prune-scratch': {
        const { id, epoch, finishedAtMs } = jobOf(application, effect.jobId)
        const isDoomed = (name: string): boolean => finishedAtMs !== undefined || Number.parseInt(name, 10) < epoch
        await deleteUnder(objects, objectKeys.scratch(applicationId, id), isDoomed)
        return []
      }
      case 'delete-objects':
        await deleteUnder(objects, effect.prefix)
        return []
    }
  }

  private definition(applicationId: string, jobId: string): Promise<JobDefinition> {
    const definition = this.definitions.get(jobId) ?? this.store.definition(applicationId, jobId)
    this.definitions.set(jobId, definition)
    return definition
  }

  private async launch(application: Application, { id: containerId, jobId }: Container): Promise<Event[]> {
    const { inboxes } = this.ports
    const { id: applicationId } = application
    const [isOpen] = await Promise.all([this.leases.open(applicationId, containerId), inboxes.create(containerId)])
    if (!isOpen) {
      await inboxes.delete(containerId)
      return []
    }
    const { slots, memoryMb, heartbeatIntervalMs, heartbeatTimeoutMs } = jobOf(application, jobId).containerSpec
    try {
      await this.launcher.launch({
        version: 1,
        applicationId,
        containerId,
        slots,
        memoryMb,
        heartbeatIntervalMs,
        heartbeatTimeoutMs,
      })
      return []
    } catch (error) {
      // The machine retries with a back-off and a bound, and can show the user why.
      const cause = `could not be launched: ${error instanceof Error ? error.message : error}`
      return [{ type: 'container-died', containerId, cause }]
    }
  }

  private async direct(application: Application, container: Container): Promise<void> {
    const deployments = await Promise.all(
      assignmentsOf(application, container).map(async (assignment) => {
        const { program } = await this.definition(application.id, assignment.jobId)
        return { ...assignment, program }
      }),
    )
    const directive = { revision: container.directiveRevision, deployments, stop: container.state === 'STOPPING' }
    await this.ports.inboxes.send(container.id, { version: 1, type: 'directive', directive })
  }
}
