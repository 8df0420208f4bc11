import { DISK_LIMITS, fullestHeap, heapShare } from '../../core/diagnosis/room.js'
import { finePercent, percent, size } from '../../core/figures.js'
import type { JobView } from '../../core/protocol/views.js'
import { headedTable } from './text.js'

export function drawKeyedState({ operators }: JobView): string[] {
  return headedTable(
    ['OPERATOR', 'SIZE', 'LARGEST SUBTASK', 'CACHED', 'HIT RATE', 'BUCKET READS', 'GARBAGE', 'TO COMPACT'],
    operators.flatMap(({ name, state }) => {
      if (!state) return []
      const sizes = [state.storedBytes, state.largestSubtaskBytes, state.cachedBytes].map(size)
      const hitRate = state.hitRate === undefined ? '-' : finePercent(state.hitRate)
      const reads = `${Math.ceil(state.bucketReadsPerSecond).toLocaleString('en-US')}/s`
      return [[name, ...sizes, hitRate, reads, size(state.garbageBytes), size(state.debtBytes)]]
    }),
  )
}

export function drawRooms({ rooms = [] }: JobView): string[] {
  return headedTable(
    ['CONTAINER', 'FULLEST HEAP', 'STATE FILES', 'DISK'],
    rooms.map(({ containerId, heaps, disk }) => {
      const heap = fullestHeap(heaps)
      return [
        containerId,
        heap?.liveBytes ? `${size(heap.liveBytes)} of ${size(heap.limitBytes)} (${percent(heapShare(heap))})` : '-',
        size(disk.wantedBytes),
        `${size(disk.usedBytes)} of ${size(disk.limitBytes)} (${DISK_LIMITS[disk.limitedBy]})`,
      ]
    }),
  )
}
