import { setTimeout as sleep } from 'node:timers/promises'
import { findLocalCloud, waitForChange } from '../../../infra/local/discovery.js'
import { isOutOfRoom } from '../../../infra/local/disk-room.js'
import { counted } from '../../core/figures.js'
import { InputError } from '../../core/protocol/failure.js'
import type { JobAddress } from '../../core/protocol/requests.js'
import { isExiting } from '../exit.js'
import { tell } from '../output.js'
import { registerClient, removeClient } from './clients.js'
import { type CloudRequest, OnDemandCloud } from './on-demand-cloud.js'

/** How long another command's cloud may hold the home without answering, while it starts or stops. */
const HOME_WAIT_MS = 30_000
const HOME_RETRY_MS = 200

/** Leads to the cloud that runs on a home, and starts one if there is none. */
export class LocalRoute {
  private located?: Promise<string>
  private started?: OnDemandCloud
  private readonly attachedTo = new Set<JobAddress>()

  constructor(
    private readonly home: string,
    private readonly cloudOptions: () => Promise<Omit<CloudRequest, 'home'>>,
  ) {}

  endpoint({ failed, everAnswered }: { failed: boolean; everAnswered: boolean }): Promise<string> {
    if (!this.located) {
      this.located = this.locate()
    } else if (failed) {
      // A cloud that someone else ran is theirs to start again: taking its home would lock a new `dev` out.
      const waitForOwner = everAnswered && !this.started
      this.located = this.located.then((old) => this.locate(waitForOwner ? old : undefined))
    }
    return this.located
  }

  async waitForChange(seen: number | undefined): Promise<number | undefined> {
    const endpoint = await this.located?.catch(() => undefined)
    return endpoint === undefined ? undefined : waitForChange(endpoint, seen)
  }

  /** If this command is killed, a cloud that was started on demand cancels the work rather than run on unseen. */
  attach(work: JobAddress, until: Promise<unknown>): void {
    this.attachedTo.add(work)
    this.register()
    const detach = (): boolean => this.attachedTo.delete(work)
    until.then(detach, detach)
  }

  async release(): Promise<void> {
    if (!this.located) return
    if (this.attachedTo.size === 0) removeClient(this.home, process.pid)
    const suspended = await this.started?.release()
    if (suspended) await tell(`${counted(suspended, 'unfinished application')} will go on when you run "millrace dev".`)
  }

  private register(): void {
    try {
      registerClient(this.home, [...this.attachedTo])
    } catch (error) {
      // The cloud says so, and a command that follows a job must outlast it.
      if (isOutOfRoom(error)) return
      throw new InputError(`Cannot keep local data in ${this.home}: ${(error as Error).message}. Set MILLRACE_HOME.`)
    }
  }

  private async locate(fallback?: string): Promise<string> {
    for (const deadlineMs = performance.now() + HOME_WAIT_MS; performance.now() < deadlineMs; ) {
      if (isExiting()) break
      this.register()
      const found = (await findLocalCloud(this.home)) ?? fallback
      if (found) return found
      const options = await this.cloudOptions()
      if (isExiting()) break
      if (!this.started?.running) this.started = new OnDemandCloud({ home: this.home, ...options })
      const endpoint = await this.started.endpoint
      if (endpoint) return endpoint
      this.started = undefined
      await sleep(HOME_RETRY_MS)
    }
    throw new InputError(`Another local cloud holds ${this.home} and does not answer. End it, or set MILLRACE_HOME.`)
  }
}
