import { Leases } from '../../lib/control/containers/leases.js'
import { encodeEvent } from '../../lib/control/events/queued-events.js'
import type { Directive, LaunchRequest } from '../../lib/core/protocol/directive.js'
import type { ContainerExit, ContainerReport } from '../../lib/core/protocol/report.js'
import { type Cloud, isInjected } from './cloud.js'
import type { Referee } from './referee.js'
import { crash, newActor } from './world.js'

export interface WorkerConditions {
  leaseMs?: number
  /** The chance, at each heartbeat, of being killed and of being frozen. */
  mishap: () => number
}

/** Speaks a container's side of the protocol, through the real leases. */
export abstract class ModelContainer {
  readonly actor = newActor()
  protected readonly ports
  private readonly leases
  private readonly holder
  private readonly startedAtMs
  private readonly deadlineMs
  protected directive: Directive = { revision: 0, deployments: [], stop: false }
  protected followedRevision = 0
  private sequence = 0
  protected exit?: ContainerReport['exit']
  private working = Promise.resolve()

  constructor(
    protected readonly cloud: Cloud,
    protected readonly referee: Referee,
    readonly request: LaunchRequest,
    private readonly conditions: WorkerConditions,
  ) {
    const { world } = cloud
    this.ports = cloud.portsOf(this.actor)
    this.leases = new Leases(this.ports.table)
    this.holder = world.randomId()
    this.startedAtMs = world.nowMs
    this.deadlineMs = conditions.leaseMs && world.nowMs + conditions.leaseMs - 500
    this.actor.onCrash = () => {
      const responsePayload = { errorMessage: 'Runtime exited' }
      cloud.enqueue(JSON.stringify({ version: '1.0', requestPayload: request, responsePayload }))
    }
    if (conditions.leaseMs) {
      world.after(conditions.leaseMs, () => crash(this.actor))
      world.as(this.actor, conditions.leaseMs - 500, () => world.spawn(this.leave({ reason: 'deadline' })))
    }
    world.as(this.actor, 0, () => world.spawn(this.live()))
  }

  /** Ends the invocation, as the platform does with an error of this type. */
  die(errorType: string) {
    this.actor.dead = true
    const responsePayload = { errorType, errorMessage: 'Runtime exited' }
    this.cloud.enqueue(JSON.stringify({ version: '1.0', requestPayload: this.request, responsePayload }))
  }

  protected abstract activity(): Pick<ContainerReport, 'deployments' | 'jobRequests'>

  /** Acts on the latest directive. It is first called once the lease is claimed. */
  protected abstract follow(): Promise<unknown>

  private async live() {
    const { world, inboxes } = this.cloud
    const { containerId, heartbeatIntervalMs, heartbeatTimeoutMs } = this.request
    const hold = (how: 'claim' | 'renew') =>
      this.retry(() => this.leases[how](this.holder, this.report(), world.nowMs + heartbeatTimeoutMs))
    if (await hold('claim')) {
      this.referee.claimed(containerId, this.holder)
      const inbox = inboxes.get(containerId) ?? { messages: [] }
      inbox.onMessage = () => {
        for (const message of inbox.messages.splice(0)) {
          if (message.type === 'directive' && message.directive.revision > this.directive.revision)
            this.directive = message.directive
        }
        this.work(0)
      }
      inbox.onMessage()
      this.tell()
      do {
        await world.sleep(this.actor, heartbeatIntervalMs)
        if (world.chance(this.conditions.mishap())) crash(this.actor)
        if (world.chance(this.conditions.mishap())) this.actor.frozenUntilMs = world.nowMs + world.between(2000, 20_000)
      } while (await hold('renew'))
    }
    this.actor.dead = true
  }

  protected async retry<T>(call: () => Promise<T>): Promise<T> {
    for (;;) {
      try {
        return await call()
      } catch (error) {
        if (!isInjected(error)) throw error
      }
    }
  }

  private report(): ContainerReport {
    const { applicationId, containerId, slots } = this.request
    const { startedAtMs, deadlineMs, exit } = this
    return {
      applicationId,
      containerId,
      sequence: ++this.sequence,
      directiveRevision: this.followedRevision,
      slots,
      processId: 1,
      startedAtMs,
      deadlineMs,
      ...this.activity(),
      exit,
    }
  }

  private send() {
    const body = encodeEvent({ applicationId: this.request.applicationId, type: 'report', report: this.report() })
    return this.retry(() => this.ports.events.send(body))
  }

  protected tell() {
    this.cloud.world.spawn(this.send())
  }

  protected async leave(exit: ContainerExit) {
    if (this.exit) return
    this.exit = exit
    await Promise.all([
      this.send(),
      this.retry(() => this.leases.renew(this.holder, this.report(), this.cloud.world.nowMs)),
    ])
    this.actor.dead = true
  }

  protected work(delayMs: number) {
    this.cloud.world.as(this.actor, delayMs, () => {
      this.working = this.working.then(async () => {
        if (this.exit) return
        await (this.directive.stop ? this.leave({ reason: 'stopped' }) : this.follow())
      })
      this.cloud.world.spawn(this.working)
    })
  }
}
