import { createHash } from 'node:crypto'
import { planJob } from '../../core/graph/plan.js'
import type { DriverProgram } from '../../core/protocol/container-process.js'
import { InputError } from '../../core/protocol/failure.js'
import type { SubmissionReceipt } from '../../core/protocol/requests.js'
import { parseJobSettings } from '../../core/settings/job-settings.js'
import { type ResultChunk, requestOf } from '../../runtime/driver/messages.js'
import type { JobEnd, JobOrder } from '../../stream/program/drive.js'
import type { ApiClient } from '../cloud/api-client.js'
import { UnreachableError } from '../cloud/transport.js'
import { tell } from '../output.js'
import type { Progress } from '../views/progress.js'
import type { Ending } from './follow.js'
import type { JobSubmitter } from './job-submitter.js'

export interface ClientJobsOptions {
  api: ApiClient
  submitter: JobSubmitter
  program: DriverProgram
  progress: Progress
  /** Of the whole run. With the same one, another run finds the jobs of this one. */
  idempotencyKey: string | undefined
}

interface LiveJob {
  cancel(): void
  /** Settles once the job is over, whatever becomes of its output. */
  over: Promise<unknown>
}

/** The jobs of a driver that runs in the client. */
export class ClientJobs {
  private readonly live: Map<string, LiveJob> = new Map()
  /** One at a time, so that jobs take their places in line in the order of the driver's calls. */
  private submitting: Promise<unknown> = Promise.resolve()
  private closed: boolean = false

  constructor(private readonly options: ClientJobsOptions) {}

  /** Rejects only for what must end the whole run, such as a closed stdout. */
  async execute(order: JobOrder): Promise<JobEnd<ResultChunk[]>> {
    const { submitter, progress } = this.options
    let cancel = (): void => undefined
    const cancelled = new Promise<void>((resolve) => {
      cancel = resolve
    })
    const submitted = this.submitting.then(() => this.submit(order))
    this.submitting = submitted.catch(() => undefined)
    const following = submitted.then((receipt) => ('state' in receipt ? receipt : submitter.follow(receipt, progress)))
    const over = following.then(async (followed) => {
      if ('state' in followed) return
      const wanted = await Promise.race([followed.ending.then(() => false), cancelled.then(() => true)])
      if (wanted) await followed.cancel()
      await followed.ending
      await followed.relayed.catch(() => undefined)
      for (const line of (await followed.ending).summary) await tell(line)
    })
    this.live.set(order.key, { cancel, over })
    over.then(
      () => this.live.delete(order.key),
      () => undefined,
    )
    const followed = await following
    if ('state' in followed) return followed
    await Promise.all([followed.relayed, over])
    return this.endOf(await followed.ending)
  }

  cancel(key: string): void {
    this.live.get(key)?.cancel()
  }

  /** Cancels the jobs that are left, and waits until they are over. */
  async close(): Promise<void> {
    this.closed = true
    for (const { cancel } of this.live.values()) cancel()
    await Promise.all([...this.live.values()].map(({ over }) => over))
  }

  private async submit(order: JobOrder): Promise<SubmissionReceipt | JobEnd<never>> {
    if (this.closed) return { state: 'CANCELED' }
    const { submitter, idempotencyKey: runKey } = this.options
    const { program, graph } = requestOf(this.options.program, order)
    const idempotencyKey = runKey && createHash('sha256').update(`${runKey}\n${order.key}`).digest('hex')
    try {
      return await submitter.submit(
        { program, graph, idempotencyKey },
        planJob(graph, parseJobSettings(program.settings)),
      )
    } catch (error) {
      if (!(error instanceof InputError) || error instanceof UnreachableError) throw error
      return { state: 'REFUSED', message: error.message }
    }
  }

  private async endOf({ succeeded, summary, job }: Ending): Promise<JobEnd<ResultChunk[]>> {
    if (job?.state === 'CANCELED') return { state: 'CANCELED' }
    if (!succeeded || !job) {
      return { state: 'FAILED', failure: job?.rootCause ?? { kind: 'infrastructure', message: summary.join('\n') } }
    }
    const results: ResultChunk[] = []
    for await (const items of this.options.api.results({ applicationId: job.applicationId, jobId: job.id }, 'values')) {
      for (const { sink, text } of items) results.push({ sink, bytes: Buffer.from(text, 'base64') })
    }
    return { state: 'FINISHED', jobId: job.id, results }
  }
}
