import { readStored } from '../../../infra/local/discovery.js'
import { objectKeys } from '../../../lib/core/protocol/object-keys.js'
import type { JobView } from '../../../lib/core/protocol/views.js'
import { Millrace, ONE_WORKER, program, S3_DELAY } from '../millrace.js'
import { signal } from '../processes.js'
import type { Bench } from '../section.js'
import { CHECKPOINT_MS } from './sizes.js'
import { Traffic } from './traffic.js'

/** The profiles job on one worker, in a cloud of its own whose bucket has S3's delay. */
export class MillraceProfiles {
  /** The restarts that the benchmark has caused. Any other fails it. */
  private restarts = 0

  static async start(bench: Bench, settings: Record<string, string>, checkout?: string): Promise<MillraceProfiles> {
    const traffic = new Traffic(bench.path('traffic'))
    const millrace = await new Millrace(bench, checkout).dev(S3_DELAY)
    const all = { 'execution.checkpointing.interval': `${CHECKPOINT_MS}ms`, ...settings }
    const flags = Object.entries(all).map(([key, value]) => `-D${key}=${value}`)
    const id = await millrace.submit([...ONE_WORKER, ...flags, ...program('profiles', { folder: traffic.folder })])
    return new MillraceProfiles(millrace, id, traffic)
  }

  private constructor(
    readonly millrace: Millrace,
    private readonly id: string,
    readonly traffic: Traffic,
  ) {
    traffic.checkJob = () => this.job()
  }

  async job(): Promise<JobView> {
    const job = await this.millrace.liveJob(this.id)
    if (job.restarts > this.restarts) throw new Error(`The job restarted: ${job.failures.at(-1)?.message}`)
    return job
  }

  /** Gives the time of the kill. */
  async killWorker(): Promise<number> {
    const { containers } = await this.millrace.application(this.id)
    const worker = containers.find(({ state, jobIds }) => state === 'RUNNING' && jobIds.length > 0)
    if (!worker?.processId) throw new Error('The job has no worker to kill.')
    this.restarts++
    signal(worker.processId, 'SIGKILL')
    return Date.now()
  }

  async rescale(parallelism: number): Promise<void> {
    await this.millrace.api(`/applications/${this.id}/rescale`, { parallelism })
  }

  /** Only the end of a lease brings a handover, and only a new cloud has another lease. */
  async changeLease(lease: string): Promise<void> {
    const { epoch } = await this.job()
    await this.millrace.stop()
    await this.millrace.dev(S3_DELAY, '--lease', lease)
    this.restarts++
    for (let resumed = false; !resumed; ) {
      await this.traffic.wait(250)
      const job = await this.job()
      resumed = job.state === 'RUNNING' && job.epoch > epoch
      if (resumed) this.restarts = job.restarts
    }
  }

  async storedBytes(): Promise<number> {
    const { endpoint } = await this.millrace.status()
    return (await readStored(endpoint, objectKeys.application(this.id))).bytes
  }
}
