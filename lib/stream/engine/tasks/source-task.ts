import { performance } from 'node:perf_hooks'
import type { CheckpointRequest } from '../../../core/protocol/checkpoint.js'
import type { SourceOperator } from '../operators/source.js'
import { RECORDS_PER_LOOK, Task } from './task.js'

/** A task whose chain starts at a source. Barriers start here, whether or not it is backpressured. */
export class SourceTask extends Task {
  private readonly source = this.head.operator as SourceOperator
  private requested: CheckpointRequest | undefined

  trigger(request: CheckpointRequest): void {
    this.requested = request
    this.wake()
  }

  override run(): Promise<void> {
    this.head.guard(() => this.source.start())
    return super.run()
  }

  protected override get sourceRecords(): number {
    return this.source.emittedRecords
  }

  protected feed(deadlineMs: number): boolean {
    return this.head.guard(() => (this.requested ? this.startBarrier(this.requested) : this.read(deadlineMs)))
  }

  private read(deadlineMs: number): boolean {
    let worked = false
    while (this.mayEmit && !this.backpressure.on && this.source.emit(RECORDS_PER_LOOK)) {
      worked = true
      if (performance.now() >= deadlineMs) break
    }
    return worked
  }

  private startBarrier(request: CheckpointRequest): boolean {
    if (this.mayEmit) {
      this.source.emitUnrepeatable(request.purpose === 'periodic')
      if (request.purpose === 'drain') this.source.end()
    }
    this.barrier = request
    this.requested = undefined
    return true
  }
}
