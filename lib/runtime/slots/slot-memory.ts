import type { HeapReading } from './heap-watch.js'

const MB = 1024 * 1024
/** The main thread, its clients, and the files that it is moving. */
const WORKER_OVERHEAD_MB = 192
/** The state store's indexes, filters and blocks. */
const OFF_HEAP_SHARE = 0.12
/** V8's own largest, and the least that does not have it collect all the time. */
const MOST_GROWTH_PERCENT = 300
const LEAST_GROWTH_PERCENT = 20
/** Objects go on being made while a collection marks. */
const GROWTH_TARGET = 0.85
/** How much of what a heap has gained since its last collection is taken to survive the next. */
const SURVIVING_SHARE = 1 / 3

export interface SlotMemory {
  /** Its share of the worker's memory, at which V8 ends its thread. */
  shareBytes: number
  /** With more room for new objects, fewer of a window's live long enough to be moved. The least is Node's default. */
  youngBytes: number
  /** How much of old objects it can hold, if the whole process is to stay within the worker's memory. */
  limitBytes: number
}

export function slotMemoryOf(memoryMb: number, slots: number): SlotMemory {
  const shareMb = Math.floor(memoryMb / slots)
  const youngMb = shareMb >= 2048 ? 96 : 48
  const limitMb = Math.max(shareMb * (1 - OFF_HEAP_SHARE) - youngMb - WORKER_OVERHEAD_MB / slots, shareMb / 2)
  return { shareBytes: shareMb * MB, youngBytes: youngMb * MB, limitBytes: Math.floor(limitMb) * MB }
}

/**
 * V8 lets a heap grow to as much as four times what survived, and knows nothing of the rest of the process. This is how
 * far the fullest heap may grow before its next collection, or 0 while V8's own choice is safe.
 */
export function growthPercent(heaps: HeapReading[], { limitBytes }: SlotMemory): number {
  const surviving = heaps.map(({ usedBytes, liveBytes }) => liveBytes + (usedBytes - liveBytes) * SURVIVING_SHARE)
  const percent = Math.floor(((limitBytes * GROWTH_TARGET) / Math.max(...surviving, 1) - 1) * 10) * 10
  return percent >= MOST_GROWTH_PERCENT ? 0 : Math.max(percent, LEAST_GROWTH_PERCENT)
}
