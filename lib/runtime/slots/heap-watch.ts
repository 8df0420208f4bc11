import { constants, PerformanceObserver } from 'node:perf_hooks'
import { getHeapSpaceStatistics } from 'node:v8'

export interface HeapReading {
  /** Of old objects, the dead ones included. */
  usedBytes: number
  /** The same, after the latest major collection. */
  liveBytes: number
}

function oldBytes(): number {
  const old = getHeapSpaceStatistics().filter(({ space_name }) => !space_name.startsWith('new_'))
  return old.reduce((sum, { space_used_size }) => sum + space_used_size, 0)
}

/** Watches this thread's heap. Gives a function that reads it. */
export function watchHeap(collected: (liveBytes: number) => void): () => HeapReading {
  let liveBytes = 0
  new PerformanceObserver((list) => {
    const kinds = list.getEntries().map((entry) => Reflect.get(Reflect.get(entry, 'detail'), 'kind'))
    if (!kinds.includes(constants.NODE_PERFORMANCE_GC_MAJOR)) return
    liveBytes = oldBytes()
    collected(liveBytes)
  }).observe({ entryTypes: ['gc'] })
  return () => ({ usedBytes: oldBytes(), liveBytes })
}
