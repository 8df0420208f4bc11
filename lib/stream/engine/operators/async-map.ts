import { Operator, type OperatorContext } from './operator.js'

export interface AsyncMapPlan {
  apply(record: unknown, call: { readonly signal: AbortSignal }): unknown
  concurrency: number
  ordered: boolean
  timeoutMs: number
  onTimeout?(record: unknown): unknown
}

class Call {
  result: unknown
  settled = false
  deadlineMs = 0
  private controller: AbortController | undefined

  constructor(
    readonly record: unknown,
    readonly timestampMs: number,
    readonly segment: Segment,
  ) {}

  /** Made on demand, as it costs more than the rest of the call. */
  get signal(): AbortSignal {
    this.controller ??= new AbortController()
    return this.controller.signal
  }

  abort(): void {
    this.controller?.abort()
  }
}

/** The calls between two marks of time. No result may cross a mark, whether or not results keep their order. */
interface Segment {
  /** Those whose results have not been emitted, in the order of arrival. */
  calls: Set<Call>
  /** Passes on the watermark or idleness that closed the segment. */
  close?: () => void
}

/** A checkpoint waits for the calls in flight, so they are not state, and records need not be storable. */
export class AsyncMapOperator extends Operator {
  private readonly segments: Segment[] = []
  /** Over the limit, because the rest of an input record in hand may still arrive. */
  private readonly waiting = new Set<Call>()
  /** In the order in which they started, which is that of their deadlines. */
  private readonly running = new Set<Call>()
  private held = 0
  private cancelTimer: (() => void) | undefined
  private drained: (() => void) | undefined
  private readonly setFull = this.context.backpressure.addOutput()

  constructor(
    context: OperatorContext,
    private readonly plan: AsyncMapPlan,
  ) {
    super(context)
  }

  process(record: unknown, timestampMs: number): void {
    const call = new Call(record, timestampMs, this.openSegment())
    call.segment.calls.add(call)
    this.setFull(++this.held >= this.plan.concurrency)
    if (this.running.size < this.plan.concurrency) this.start(call)
    else this.waiting.add(call)
  }

  override onWatermark(): void {
    const { watermarkMs } = this
    this.mark(() => this.context.output.watermark(watermarkMs))
  }

  override onIdle(idle: boolean): void {
    this.mark(() => this.context.output.idle(idle))
  }

  override get full(): boolean {
    return this.held >= this.plan.concurrency
  }

  override drain(): Promise<void> | void {
    if (this.held === 0) return
    return new Promise((resolve) => {
      this.drained = resolve
    })
  }

  override close(): void {
    this.cancelTimer?.()
    for (const call of this.running) call.abort()
  }

  private openSegment(): Segment {
    if (this.segments.length === 0 || this.segments.at(-1)?.close) this.segments.push({ calls: new Set() })
    return this.segments.at(-1) as Segment
  }

  private mark(pass: () => void): void {
    if (this.held === 0) pass()
    else this.openSegment().close = pass
  }

  private start(call: Call): void {
    call.deadlineMs = this.context.clock.nowMs() + this.plan.timeoutMs
    this.running.add(call)
    this.cancelTimer ??= this.context.clock.callAt(call.deadlineMs, () => this.expire())
    new Promise((resolve) => resolve(this.plan.apply(call.record, call))).then(
      (result) => this.settle(call, () => result),
      (error: unknown) =>
        this.settle(call, () => {
          throw error
        }),
    )
  }

  private expire(): void {
    const { clock } = this.context
    const { onTimeout, timeoutMs } = this.plan
    for (const call of [...this.running].filter(({ deadlineMs }) => deadlineMs <= clock.nowMs())) {
      call.abort()
      this.settle(call, () => {
        if (onTimeout) return onTimeout(call.record)
        throw new Error(`No result within ${timeoutMs} ms. Raise the timeout of mapAsync, or give it an onTimeout.`)
      })
    }
    const [oldest] = this.running
    this.cancelTimer = oldest && clock.callAt(oldest.deadlineMs, () => this.expire())
  }

  private settle(call: Call, outcome: () => unknown): void {
    if (!this.running.delete(call) || this.context.task.signal.aborted) return
    try {
      call.result = outcome()
      call.settled = true
      if (!this.plan.ordered && call.segment === this.segments[0]) this.emit(call)
      this.emitReady()
    } catch (error) {
      this.context.fail(error, call)
      return
    }
    const [next] = this.waiting
    if (next && this.waiting.delete(next)) this.start(next)
    this.setFull(this.held >= this.plan.concurrency)
    if (this.held === 0) this.drained?.()
    this.context.wake()
  }

  private emitReady(): void {
    let newHead = false
    for (let head = this.segments[0]; head; head = this.segments[0]) {
      for (const call of this.plan.ordered || newHead ? head.calls : []) {
        if (call.settled) this.emit(call)
        else if (this.plan.ordered) break
      }
      if (head.calls.size > 0) return
      this.segments.shift()
      head.close?.()
      newHead = true
    }
  }

  private emit(call: Call): void {
    call.segment.calls.delete(call)
    this.held--
    this.context.output.collect(call.result, call.timestampMs)
  }
}
