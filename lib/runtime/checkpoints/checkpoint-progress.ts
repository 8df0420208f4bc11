import type { CheckpointRequest } from '../../core/protocol/checkpoint.js'
import type { Deployment } from '../../core/protocol/directive.js'
import type { DeploymentReport } from '../../core/protocol/report.js'
import type { SlotSnapshot } from '../../stream/engine/slot-host.js'
import type { ToSlot } from '../slots/messages.js'
import type { PartWriter } from './part-writer.js'

export interface CheckpointProgressOptions {
  slots: number
  writer: PartWriter
  triggered(request: CheckpointRequest): void
  /** Rejects if the worker may no longer commit. */
  confirm(): Promise<void>
  flushLog(): Promise<void>
  toAllSlots(message: ToSlot): void
  changed(): void
}

/** Takes a worker's slots through the checkpoints of one epoch: trigger, gather, store, acknowledge, commit. */
export class CheckpointProgress {
  acknowledged: DeploymentReport['acknowledged']
  committedCheckpointId: number | undefined
  private wanted: Pick<Deployment, 'checkpoint' | 'completedCheckpointId'> = {}
  private triggeredId: number | undefined
  private snapshots: Map<number, SlotSnapshot> = new Map()
  private committing: { checkpointId: number; slotsLeft: number } | undefined

  constructor(private readonly options: CheckpointProgressOptions) {}

  get inProgress(): boolean {
    return this.triggeredId !== undefined && this.triggeredId > (this.acknowledged?.checkpointId ?? -1)
  }

  /** Only for slots that have started. The completed checkpoint is committed before the next one is triggered. */
  async follow(wanted: Pick<Deployment, 'checkpoint' | 'completedCheckpointId'>): Promise<void> {
    this.wanted = wanted
    if (this.committing) return
    const { checkpoint, completedCheckpointId: checkpointId } = wanted
    const { slots, confirm, toAllSlots } = this.options
    if (checkpointId !== undefined && checkpointId > (this.committedCheckpointId ?? -1)) {
      this.committing = { checkpointId, slotsLeft: slots }
      await confirm()
      toAllSlots({ type: 'commit', checkpointId })
    } else if (checkpoint && checkpoint.id > (this.triggeredId ?? -1)) {
      this.triggeredId = checkpoint.id
      toAllSlots({ type: 'trigger', request: checkpoint })
      this.options.triggered(checkpoint)
      // A print sink holds the barrier until its lines are stored.
      await this.options.flushLog()
    }
  }

  async slotCommitted(): Promise<void> {
    const { committing } = this
    if (!committing || --committing.slotsLeft > 0) return
    // The last commit ends the job, and whoever sees it end expects its log to be whole.
    await this.options.flushLog()
    this.committing = undefined
    this.committedCheckpointId = committing.checkpointId
    this.options.changed()
    await this.follow(this.wanted)
  }

  /** The next checkpoint starts only after this one is acknowledged, so snapshots of two never mix. */
  async slotSnapshotted(slot: number, snapshot: SlotSnapshot): Promise<void> {
    const snapshots = this.snapshots.set(slot, snapshot)
    if (snapshots.size < this.options.slots) return
    this.snapshots = new Map()
    const { request } = snapshot
    const sourceRecords = [...snapshots.values()].reduce((sum, each) => sum + each.sourceRecords, 0)
    const part = await this.options.writer.write(request, [...snapshots.values()])
    this.acknowledged = { checkpointId: request.id, part, sourceRecords }
    this.options.changed()
  }
}
