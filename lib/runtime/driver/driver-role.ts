import type { ChildProcess } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import type { DriverProgram, JobAnswer, JobRequest } from '../../core/protocol/container-process.js'
import type { Directive } from '../../core/protocol/directive.js'
import type { Failure } from '../../core/protocol/failure.js'
import type { JobEnd, JobOrder } from '../../stream/program/drive.js'
import { BundleCache } from '../container/bundle-cache.js'
import type { ContainerContext } from '../container/container.js'
import { isDirectory } from '../container/working-directory.js'
import type { Launch } from '../processes/process-tree.js'
import type { Folders, Role } from '../processes/process-workload.js'
import { DriverJournal } from './driver-journal.js'
import { DriverLink } from './driver-link.js'
import type { DriverStart, ResultChunk } from './messages.js'

/** Runs a program's driver, and carries its orders to the control plane and the outcomes back. */
export class DriverRole implements Role {
  private readonly bundles: BundleCache
  private readonly journal: DriverJournal
  /** Each has its `objectKey` once it is stored, and is reported from then until it has an outcome. */
  private readonly requests: Map<string, Partial<JobRequest>> = new Map()
  private order: DriverStart | undefined
  private link: DriverLink | undefined
  /** Orders are stored one at a time, so that jobs are submitted in the order of the driver's calls. */
  private storing: Promise<unknown> = Promise.resolve()

  constructor(
    private readonly context: ContainerContext,
    private readonly driver: { program: DriverProgram; attempt: number },
    private readonly driverUrl: URL,
  ) {
    const { services, request, stopping } = context
    this.bundles = new BundleCache(services.objects)
    this.journal = new DriverJournal(services.objects, request.applicationId, driver.program, stopping)
  }

  async prepare(folders: Folders): Promise<Launch> {
    const { program, attempt } = this.driver
    const { bundleHash, exportName, args, settings, workingDirectory } = program
    const [bundlePath, earlier] = await Promise.all([this.bundles.pathOf(bundleHash), this.journal.earlier()])
    this.order = { bundlePath, exportName, args, settings, attempt, earlier }
    return {
      argv: [process.execPath, `--max-old-space-size=${this.context.request.memoryMb}`, fileURLToPath(this.driverUrl)],
      directory: isDirectory(workingDirectory) ? workingDirectory : folders.work,
      // A driver is its jobs' author's code, and reaches what they reach.
      environment: process.env,
      ipc: true,
    }
  }

  started(child: ChildProcess): void {
    this.link = new DriverLink(child, this.order as DriverStart, {
      execute: (order) => {
        this.requests.set(order.key, {})
        this.storing = this.storing.then(() => this.request(order))
        this.context.background.add(this.storing)
      },
      cancel: (key) => this.amend(key, { cancel: true }),
    })
  }

  follow({ jobs = [] }: Directive): void {
    for (const answer of jobs) {
      if (answer.state === 'WAITING' || answer.state === 'RUNNING' || !this.requests.get(answer.key)?.objectKey)
        continue
      this.requests.delete(answer.key)
      this.context.changed()
      this.context.background.add(this.endOf(answer).then((end) => this.link?.ended(answer.key, end)))
    }
  }

  jobRequests(): JobRequest[] {
    return [...this.requests].flatMap(([key, { objectKey, cancel }]) => (objectKey ? { key, objectKey, cancel } : []))
  }

  failure(): Failure | undefined {
    return this.link?.failure
  }

  cleanUp(): Promise<void> {
    return this.bundles.close()
  }

  private async request(order: JobOrder): Promise<void> {
    await this.context.lease.confirm()
    const stored = await this.journal.store(order)
    if ('objectKey' in stored) return this.amend(order.key, stored)
    this.requests.delete(order.key)
    this.link?.ended(order.key, { state: 'REFUSED', message: stored.mismatch })
  }

  private amend(key: string, changes: Partial<JobRequest>): void {
    const request = this.requests.get(key)
    if (!request) return
    Object.assign(request, changes)
    this.context.changed()
  }

  private async endOf(answer: JobAnswer): Promise<JobEnd<ResultChunk[]>> {
    if (answer.state === 'FAILED' || answer.state === 'REFUSED') return answer
    if (answer.state !== 'FINISHED') return { state: 'CANCELED' }
    return {
      state: 'FINISHED',
      jobId: answer.jobId,
      results: await this.journal.results(answer.jobId, answer.collected),
    }
  }
}
