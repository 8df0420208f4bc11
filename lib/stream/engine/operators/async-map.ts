import { spareCopy } from '../spare-copy.js'
import { Operator, type OperatorContext, type Unfinished } from './operator.js'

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
  /** The function may change its record, and a checkpoint needs it as it came. */
  readonly spare: unknown
  private controller: AbortController | undefined

  constructor(
    readonly record: unknown,
    readonly timestampMs: number,
    readonly segment: Segment,
  ) {
    this.spare = spareCopy(record)
  }

  /** Made on demand, as it costs more than the rest of the call. */
  get signal(): AbortSignal {
    this.controller ??= new AbortController()
    return this.controller.signal
  }

  abort(): void {
    this.controller?.abort()
  }
}

type Mark = { watermarkMs: number } | { idle: boolean }

/** The calls between two marks of time. No result may cross a mark, whether or not results keep their order. */
interface Segment {
  /** Those whose results have not been emitted, in the order of arrival. */
  calls: Set<Call>
  /** The watermark or idleness that closed it. */
  mark?: Mark
}

/** Calls are not state. A checkpoint waits for them, or stores their records, for the next epoch to call again. */
export class AsyncMapOperator extends Operator {
  private readonly segments: Segment[] = []
  /** In the order in which they started, which is that of their deadlines. */
  private readonly running = new Set<Call>()
  private held = 0
  private results = 0
  private cancelTimer: (() => void) | undefined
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
    this.start(call)
  }

  override onWatermark(): void {
    this.mark({ watermarkMs: this.watermarkMs })
  }

  override onIdle(idle: boolean): void {
    this.mark({ idle })
  }

  override get answered(): number {
    return this.results
  }

  override get full(): boolean {
    return this.held >= this.plan.concurrency
  }

  override get busy(): boolean {
    return this.held > 0
  }

  override unfinished(): Unfinished[] {
    return this.segments.flatMap(({ calls, mark }) => [
      ...Array.from(calls, ({ spare, timestampMs }) => ({ record: spare, timestampMs })),
      ...(mark && 'watermarkMs' in mark ? [mark] : []),
    ])
  }

  override close(): void {
    this.cancelTimer?.()
    for (const call of this.running) call.abort()
  }

  private openSegment(): Segment {
    if (this.segments.length === 0 || this.segments.at(-1)?.mark) this.segments.push({ calls: new Set() })
    return this.segments.at(-1) as Segment
  }

  private mark(mark: Mark): void {
    if (this.held === 0) this.pass(mark)
    else this.openSegment().mark = mark
  }

  private pass(mark: Mark): void {
    if ('idle' in mark) this.context.output.idle(mark.idle)
    else this.context.output.watermark(mark.watermarkMs)
  }

  private start(call: Call): void {
    call.deadlineMs = this.context.clock.nowMs() + this.plan.timeoutMs
    this.running.add(call)
    this.cancelTimer ??= this.context.clock.callAt(call.deadlineMs, () => this.expire())
    this.invoke(call).then(
      (result) => this.settle(call, () => result),
      (error: unknown) =>
        this.settle(call, () => {
          throw error
        }),
    )
  }

  private invoke(call: Call): Promise<unknown> {
    try {
      return Promise.resolve(this.plan.apply(call.record, call))
    } catch (error) {
      return Promise.reject(error)
    }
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
      this.results++
      if (!this.plan.ordered && call.segment === this.segments[0]) this.emit(call)
      this.emitReady()
      this.setFull(this.full)
      this.context.takeMore()
    } catch (error) {
      this.context.fail(error, call)
    }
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
      if (head.mark) this.pass(head.mark)
      newHead = true
    }
  }

  private emit(call: Call): void {
    call.segment.calls.delete(call)
    this.held--
    this.context.output.collect(call.result, call.timestampMs)
  }
}
