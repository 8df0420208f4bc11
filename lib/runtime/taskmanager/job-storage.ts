import { createHash } from 'node:crypto'
import type { ObjectStore } from '../../core/ports/worker.js'
import type { Deployment } from '../../core/protocol/directive.js'
import { objectKeys } from '../../core/protocol/object-keys.js'
import { packResults } from '../../core/protocol/stored-results.js'
import { retrying } from '../container/waiting.js'

export interface JobStorageOptions {
  objects: ObjectStore
  applicationId: string
  deployment: Deployment
  /** Rejects if the worker may no longer write. */
  confirm(): Promise<void>
  signal: AbortSignal
}

/** The small objects of one epoch: what its subtasks agree on, and what its collect sinks commit. */
export class JobStorage {
  readonly scratchPrefix: string
  private readonly agreed: Map<string, Promise<Uint8Array>> = new Map()

  constructor(private readonly options: JobStorageOptions) {
    const { applicationId, deployment } = options
    this.scratchPrefix = `${objectKeys.scratch(applicationId, deployment.jobId)}${deployment.epoch}/`
  }

  agree(name: string, proposal: Uint8Array, scope?: 'job'): Promise<Uint8Array> {
    const agreed = this.agreed.get(name) ?? this.propose(name, proposal, scope)
    this.agreed.set(name, agreed)
    return agreed
  }

  async storeResult(sinkName: string, id: string, bytes: Uint8Array): Promise<void> {
    const { objects, applicationId, deployment, confirm, signal } = this.options
    await confirm()
    const key = `${objectKeys.results(applicationId, deployment.jobId)}${sinkName}/${id}`
    await retrying(() => objects.put(key, packResults(bytes)), signal)
  }

  private async propose(name: string, proposal: Uint8Array, scope?: 'job'): Promise<Uint8Array> {
    const { objects, applicationId, deployment, signal } = this.options
    if (scope !== 'job' && new Set(deployment.slots.map((slot) => slot.containerId)).size === 1) return proposal
    const prefix = scope === 'job' ? objectKeys.scratch(applicationId, deployment.jobId) : this.scratchPrefix
    const key = `${prefix}agreed/${createHash('sha256').update(name).digest('hex')}`
    if (await retrying(() => objects.putIfAbsent(key, proposal), signal)) return proposal
    const first = await retrying(() => objects.get(key), signal)
    if (!first) throw new Error(`the object ${key} is missing`)
    return first
  }
}
