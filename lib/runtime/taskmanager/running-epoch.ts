import type { Deployment } from '../../core/protocol/directive.js'
import { jobTagOf } from '../../core/protocol/file-inventory.js'
import { objectKeys } from '../../core/protocol/object-keys.js'
import { CheckpointProgress } from '../checkpoints/checkpoint-progress.js'
import { CommitNotes } from '../checkpoints/commit-notes.js'
import { FileCustody } from '../checkpoints/file-custody.js'
import { PartWriter } from '../checkpoints/part-writer.js'
import { StateReader } from '../checkpoints/state-reader.js'
import { buffersOf } from '../exchange/frame-batcher.js'
import type { HostCall, ToSlot } from '../slots/messages.js'
import { BucketFiles } from '../state-files/bucket-files.js'
import { EpochFiles } from '../state-files/epoch-files.js'
import type { DeploymentContext } from './deployment-context.js'
import { JobStorage } from './job-storage.js'

export const CALL_ACTIONS: Record<HostCall['method'], string> = {
  loadState: 'read the checkpoint',
  agree: "share a source's splits between the workers",
  print: 'store printed results',
  storeResult: 'store collected results',
  readCommitNote: 'find out what a sink has committed',
  writeCommitNote: 'note what a sink commits',
}

export interface RunningEpochOptions {
  deployment: Deployment
  context: DeploymentContext
  /** This worker's, by their index in the job's placement. */
  slots: number[]
  stateDiskBytes: number | undefined
  operatorName(uid: string): string
  toAllSlots(message: ToSlot): void
  /** Fails the job if the work does. `action` is a verb phrase. */
  attempt(action: string, work: () => Promise<void>): void
  signal: AbortSignal
}

/** All that a worker reads and stores for one epoch, from when it is told to run. */
export class RunningEpoch {
  readonly storage: JobStorage
  readonly files: EpochFiles
  readonly checkpoints: CheckpointProgress
  private readonly notes: CommitNotes
  private readonly state: StateReader | undefined

  constructor(private readonly options: RunningEpochOptions) {
    const {
      deployment,
      context,
      slots,
      stateDiskBytes: quotaBytes,
      operatorName,
      toAllSlots,
      attempt,
      signal,
    } = options
    const { request, services, log, background, disk, lanes, changed } = context
    const { applicationId, containerId, memoryMb } = request
    const { jobId, epoch, restore } = deployment
    const { objects } = services
    const prefix = objectKeys.checkpoints(applicationId, jobId)
    const confirm = (): Promise<void> => this.confirm()
    const access = { objects, confirm, signal }
    this.storage = new JobStorage({ ...access, applicationId, deployment })
    this.notes = new CommitNotes({ ...access, prefix, restoredPrefix: restore?.prefix })
    this.state = restore && new StateReader({ objects, restore, signal, operatorName })

    const jobTag = jobTagOf(applicationId, jobId)
    const author = { jobTag, epoch, slot: Math.min(...slots) }
    const bucket = new BucketFiles({ ...access, lanes, background, prefix, jobTag, restore })
    this.files = new EpochFiles({ jobId, author, bucket, disk, quotaBytes, slots: request.slots, attempt, signal })
    const warn = (message: string): void => log.write('warning', message, jobId)
    const custody = new FileCustody({ author, files: this.files, bucket, disk, operatorName, warn })
    this.checkpoints = new CheckpointProgress({
      slots: slots.length,
      writer: new PartWriter({ ...access, prefix, containerId, memoryMb, custody, operatorName }),
      triggered: (checkpoint) => custody.begin(checkpoint),
      confirm,
      flushLog: () => log.flush(),
      toAllSlots,
      changed,
    })
  }

  async answer(call: HostCall): Promise<{ value: unknown; transfer?: ArrayBuffer[] }> {
    const { storage, notes, state, checkpoints } = this
    switch (call.method) {
      case 'loadState': {
        const pieces = (await state?.load(...call.args)) ?? []
        // A restored sink commits the transactions that the checkpoint left pending.
        await this.confirm()
        return { value: pieces, transfer: buffersOf(pieces) }
      }
      case 'agree':
        return { value: await storage.agree(...call.args) }
      case 'print': {
        const { context, deployment } = this.options
        const { log } = context
        await this.confirm()
        await Promise.all([log.print(...call.args, deployment.jobId), checkpoints.inProgress && log.flush()])
        return { value: undefined }
      }
      case 'storeResult':
        return { value: await storage.storeResult(...call.args) }
      case 'readCommitNote':
        return { value: await notes.read(...call.args) }
      case 'writeCommitNote':
        return { value: await notes.write(...call.args) }
    }
  }

  /** Every slot has been restored. */
  started(): void {
    this.state?.release()
    this.files.started()
  }

  private async confirm(): Promise<void> {
    await this.options.context.lease.confirm()
    this.options.signal.throwIfAborted()
  }
}
