import { setFlagsFromString } from 'node:v8'
import type { ContainerLog } from '../container/container-log.js'
import { JobFailure } from '../taskmanager/job-failure.js'
import { SlotHandle } from './slot-handle.js'
import { growthPercent, type SlotMemory, slotMemoryOf } from './slot-memory.js'

export interface SlotPoolOptions {
  slots: number
  memoryMb: number
  threadUrl: URL
  log: ContainerLog
}

interface PooledSlot {
  thread: SlotHandle
  taken: boolean
  /** Resolves once every earlier thread of this slot has ended. */
  vacated: Promise<unknown>
}

/** Keeps a thread warm in each slot. A thread serves one epoch, so no job meets what another has left in a module. */
export class SlotPool {
  readonly memory: SlotMemory
  private readonly slots: PooledSlot[]
  private readonly threads: Set<SlotHandle> = new Set()
  private closing: boolean = false
  private growthPercent: number = 0

  constructor(private readonly options: SlotPoolOptions) {
    // Lambda starts Node with this flag, and it would override the limit of every thread. The main heap keeps its size.
    setFlagsFromString('--max-old-space-size=0')
    this.memory = slotMemoryOf(options.memoryMb, options.slots)
    this.slots = Array.from({ length: options.slots }, () => this.fill(Promise.resolve()))
  }

  take(index: number): Pick<PooledSlot, 'thread' | 'vacated'> {
    const slot = this.slots[index]
    if (!slot || slot.taken) {
      throw new JobFailure('infrastructure', `Slot ${index} of this worker ${slot ? 'is in use' : 'does not exist'}.`)
    }
    slot.taken = true
    return slot
  }

  /** The slot can be taken again at once. Resolves when its old thread has ended. */
  async release(index: number, graceMs: number): Promise<void> {
    const { thread, vacated } = this.slots[index] as PooledSlot
    const stopped = this.stop(thread, graceMs)
    if (!this.closing) this.slots[index] = this.fill(Promise.all([vacated, stopped]).then(() => undefined))
    await stopped
  }

  async close(graceMs: number): Promise<void> {
    this.closing = true
    await Promise.all([...this.threads].map((thread) => this.stop(thread, graceMs)))
  }

  private fill(vacated: Promise<unknown>): PooledSlot {
    const { threadUrl, log } = this.options
    const thread = new SlotHandle({ threadUrl, memory: this.memory, log, heapChanged: () => this.paceCollections() })
    this.threads.add(thread)
    return { thread, taken: false, vacated }
  }

  private async stop(thread: SlotHandle, graceMs: number): Promise<void> {
    await thread.stop(graceMs)
    this.threads.delete(thread)
    this.paceCollections()
  }

  /** The flag is the whole process's, so the fullest heap decides. */
  private paceCollections(): void {
    const heaps = [...this.threads].map(({ heap }) => heap)
    const percent = growthPercent(heaps, this.memory)
    if (percent !== this.growthPercent) setFlagsFromString(`--heap-growing-percent=${percent}`)
    this.growthPercent = percent
  }
}
