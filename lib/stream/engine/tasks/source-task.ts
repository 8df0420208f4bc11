import { performance } from 'node:perf_hooks'
import type { CheckpointRequest } from '../../../core/protocol/checkpoint.js'
import type { Barrier } from '../exchange/frame.js'
import type { SourceOperator } from '../operators/source.js'
import { RECORDS_PER_LOOK, Task } from './task.js'

/** A task whose chain starts at a source. Barriers start here, whether or not it is backpressured. */
export class SourceTask extends Task {
  protected readonly atBarrier = true
  private readonly source = this.head.operator as SourceOperator
  private requested: CheckpointRequest | undefined

  trigger(request: CheckpointRequest): void {
    this.requested = request
    this.wake()
  }

  protected override get sourceRecords(): number {
    return this.source.emittedRecords
  }

  protected override openInput(): void {
    if (this.mayEmit) this.head.guard(() => this.source.start())
  }

  protected feed(deadlineMs: number): boolean {
    return this.head.guard(() => this.read(deadlineMs))
  }

  protected findBarrier(): Barrier | undefined {
    const request = this.requested
    if (!request) return undefined
    this.requested = undefined
    if (this.mayEmit) {
      this.head.guard(() => {
        this.source.emitUnrepeatable()
        if (request.purpose === 'drain') this.source.end()
      })
    }
    return { request, hasOvertaken: false }
  }

  private read(deadlineMs: number): boolean {
    let worked = false
    while (this.mayEmit && !this.backpressure.on && this.source.emit(RECORDS_PER_LOOK)) {
      worked = true
      if (performance.now() >= deadlineMs) break
    }
    return worked
  }
}
