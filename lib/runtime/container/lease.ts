import { randomUUID } from 'node:crypto'
import type { WorkerLeases } from '../../core/ports/worker.js'
import type { LaunchRequest } from '../../core/protocol/directive.js'
import type { ContainerReport } from '../../core/protocol/report.js'
import { JobFailure, messageOf } from '../taskmanager/job-failure.js'
import { type Background, pause, retrying, within } from './waiting.js'

export interface LeaseOptions {
  leases: WorkerLeases
  timing: Pick<LaunchRequest, 'heartbeatIntervalMs' | 'heartbeatTimeoutMs'>
  background: Background
  report(): ContainerReport
  /** Called once, when the worker has lost the right to act. */
  fenced(reason: string): void
}

/**
 * A worker's claim on its container. It goes by the wall clock, because a monotonic one may stand still while the
 * process is frozen.
 */
export class HeldLease {
  private readonly holder: string = randomUUID()
  private expiresAtMs: number = 0
  private lostBecause: string | undefined
  private renewal: Promise<void> | undefined

  constructor(private readonly options: LeaseOptions) {}

  claim(): Promise<boolean> {
    return retrying(() => this.write('claim', this.options.report()))
  }

  async keep(signal: AbortSignal): Promise<void> {
    const { heartbeatIntervalMs } = this.options.timing
    let dueInMs = heartbeatIntervalMs
    while (this.lostBecause === undefined) {
      await pause(dueInMs, signal)
      if (signal.aborted) return
      const startedAtMs = Date.now()
      await this.renew()
      dueInMs = Math.max(0, Math.min(heartbeatIntervalMs, startedAtMs + heartbeatIntervalMs - Date.now()))
    }
  }

  /** Resolves only while the lease holds. A lease that has run out gets the chance of a renewal first. */
  async confirm(): Promise<void> {
    while (this.lostBecause === undefined && Date.now() >= this.expiresAtMs) await this.renew()
    if (this.lostBecause !== undefined) throw new JobFailure('infrastructure', this.lostBecause)
  }

  /** Stores the last report, where the control plane finds it if the event is lost. */
  async leave(report: ContainerReport): Promise<void> {
    if (this.lostBecause === undefined) await this.write('renew', report)
  }

  private async write(call: 'claim' | 'renew', report: ContainerReport): Promise<boolean> {
    const expiresAtMs = Date.now() + this.options.timing.heartbeatTimeoutMs
    const granted = await this.options.leases[call](this.holder, report, expiresAtMs)
    if (granted) this.expiresAtMs = Math.max(this.expiresAtMs, expiresAtMs)
    return granted
  }

  private renew(): Promise<void> {
    this.renewal ??= this.tryRenewal().finally(() => {
      this.renewal = undefined
    })
    return this.renewal
  }

  private async tryRenewal(): Promise<void> {
    const lastChance = Date.now() >= this.expiresAtMs
    const outcome = this.write('renew', this.options.report()).catch(messageOf)
    this.options.background.add(outcome)
    const answer = (await within(this.options.timing.heartbeatTimeoutMs / 2, outcome)) ?? 'no answer'
    if (answer === false) this.lose('Its lease was revoked.')
    else if (answer !== true && lastChance) this.lose(`Its lease ran out and could not be renewed: ${answer}`)
  }

  private lose(reason: string): void {
    this.lostBecause = `The worker is fenced. ${reason}`
    this.options.fenced(this.lostBecause)
  }
}
