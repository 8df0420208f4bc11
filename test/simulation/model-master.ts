import type { JobRequest, RequestedJob } from '../../lib/core/protocol/container-process.js'
import { objectKeys } from '../../lib/core/protocol/object-keys.js'
import type { ContainerExit } from '../../lib/core/protocol/report.js'
import { copyGraph } from '../core/lifecycle/copy-graph.js'
import { ModelContainer } from './model-container.js'
import { type ModelWork, runNegotiator } from './model-negotiator.js'
import type { ModelJob } from './model-worker.js'

/** A driver's only argument. It runs the jobs under their indexes as keys, and throws if one does not finish. */
export interface ModelProgram {
  jobs: { job: ModelJob; settings?: Record<string, string> }[]
  together?: boolean
  /** Time that it spends by itself first. */
  thinkMs?: number
}

/** A command's only word. */
export interface ModelCommand {
  runMs: number
  code: number
  /** If set, it asks for containers to do this, and then ends. */
  work?: ModelWork
}

export class ModelMaster extends ModelContainer {
  private requests: JobRequest[] = []
  private readyAtMs?: number
  private started = 0

  /** Ends the process as the platform or a signal would. */
  end(exit: ContainerExit) {
    this.cloud.world.spawn(this.leave(exit))
  }

  protected activity() {
    return { deployments: [], jobRequests: this.requests }
  }

  protected async follow() {
    const { master } = this.request
    this.followedRevision = this.directive.revision
    if (master?.role === 'command') {
      const { runMs, code, work }: ModelCommand = JSON.parse(String(master.command.commands[0]))
      if (work) this.negotiate(work)
      else if (this.hasWaited(runMs)) await this.leave({ reason: 'exited', code })
    } else if (master) {
      const model: ModelProgram = JSON.parse(String(master.program.args[0]))
      if (this.hasWaited(model.thinkMs ?? 0)) await this.drive(master.program, model)
    }
  }

  private negotiate(work: ModelWork) {
    if (this.started++ > 0) return
    const ended = runNegotiator(this.cloud, this.actor, this.request.containerId, work)
    this.cloud.world.spawn(ended.then((code) => this.leave({ reason: 'exited', code })))
  }

  private hasWaited(delayMs: number) {
    if (this.readyAtMs === undefined) {
      this.readyAtMs = this.cloud.world.nowMs + delayMs
      this.work(delayMs)
    }
    return this.cloud.world.nowMs >= this.readyAtMs
  }

  private async drive(program: RequestedJob['program'], { jobs, together }: ModelProgram) {
    const before = JSON.stringify(this.requests)
    for (const answer of this.directive.jobs ?? []) {
      if (answer.state === 'WAITING' || answer.state === 'RUNNING') continue
      if (answer.state !== 'FINISHED') {
        const message = answer.state === 'REFUSED' ? answer.message : `Job ${answer.key} is ${answer.state}.`
        return this.leave({ reason: 'exited', code: 1, failure: { kind: 'user-code', message } })
      }
      this.requests = this.requests.filter(({ key }) => key !== answer.key)
    }
    for (const { job, settings = {} } of jobs.slice(this.started)) {
      if (!together && this.requests.length > 0) break
      const key = String(this.started++)
      const objectKey = objectKeys.jobRequests(this.request.applicationId) + key
      const request: RequestedJob = {
        version: 1,
        program: { ...program, args: [JSON.stringify(job)], settings },
        graph: copyGraph,
      }
      await this.retry(() => this.ports.objects.put(objectKey, Buffer.from(JSON.stringify(request))))
      this.requests = [...this.requests, { key, objectKey }]
    }
    if (this.requests.length === 0) return this.leave({ reason: 'exited', code: 0 })
    if (JSON.stringify(this.requests) !== before) this.tell()
  }
}
