import { counted, highestBy, percent, size, sumOf } from '../figures.js'
import type { DiskUse, HeapUse, TaskMetrics } from '../protocol/report.js'
import type { RoomView } from '../protocol/views.js'
import type { Explanation, Finding } from './finding.js'
import type { RunningJob } from './running-job.js'

/** Shares of a heap's limit: for what is not cache, which nothing can shrink, and for all of it. */
const FULL_BESIDE_CACHE = 0.75
const FULL = 0.9
/** A cache that has been told to shrink and still takes this share holds entries that it cannot drop. */
const STUCK_CACHE = 0.15
const DISK_NEARLY_FULL = 0.8

export const heapShare = ({ liveBytes, limitBytes }: HeapUse): number => (limitBytes > 0 ? liveBytes / limitBytes : 0)

export const fullestHeap = (heaps: HeapUse[]): HeapUse | undefined => highestBy(heaps, heapShare)

export const DISK_LIMITS: Record<DiskUse['limitedBy'], string> = {
  setting: 'state.cache.disk-size',
  'free-space': 'free space',
  failure: 'a failed write',
}

/** Undefined while the heap has room, or can make it by shrinking the cache. `tasks` are those of its slot. */
export function explainFullHeap(heap: HeapUse, tasks: TaskMetrics[]): Explanation | undefined {
  const { slot, liveBytes, limitBytes } = heap
  const operators = tasks.flatMap((task) => task.operators)
  const cachedBytes = sumOf(operators, ({ state }) => state?.cachedBytes ?? 0)
  const isOwn = heapShare({ ...heap, liveBytes: liveBytes - cachedBytes }) >= FULL_BESIDE_CACHE
  if (!isOwn && heapShare(heap) < FULL) return undefined
  const full = `The heap of slot ${slot + 1} is ${percent(heapShare(heap))} full after garbage collection: ${size(liveBytes)} of ${size(limitBytes)}.`
  const more = 'Or raise --taskmanager-memory, or lower --slots. When the heap is full, the job restarts.'
  if (!isOwn && cachedBytes >= STUCK_CACHE * limitBytes) {
    return {
      cause: `${full} The state cache still takes ${size(cachedBytes)}, so single values may be too large for it to drop.`,
      nextStep: `Keep a collection that grows in list or map state, not in one value, and lower state.cache.size if it is set. ${more}`,
    }
  }
  const cache =
    cachedBytes > 0 ? `The state cache takes only ${size(cachedBytes)}. The rest` : 'It holds no cache to shrink. It'
  return {
    cause: `${full} ${cache} is the job's own variables, operator or broadcast state, or one huge value.`,
    nextStep: `Move what grows into keyed list or map state, which need not fit in memory. ${more}`,
  }
}

function heapFinding(job: RunningJob, rooms: RoomView[]): Finding | undefined {
  const suspects = rooms.flatMap(({ heaps }) => heaps).filter((heap) => heapShare(heap) >= FULL_BESIDE_CACHE)
  const full = suspects.flatMap((heap) => {
    const tasks = job.tasksIn(heap.slot)
    const explanation = explainFullHeap(heap, tasks)
    return explanation ? { heap, tasks, ...explanation } : []
  })
  const worst = highestBy(full, ({ heap }) => heapShare(heap))
  if (!worst) return undefined
  const runs = worst.tasks.length > 0 ? ` The slot runs ${worst.tasks.map((task) => job.label(task)).join(', ')}.` : ''
  const others = full.length > 1 ? ` In all, ${counted(full.length, 'slot')} are nearly full.` : ''
  return { code: 'heap-full', severity: 'warning', summary: worst.cause + runs + others, nextStep: worst.nextStep }
}

/** Completes a sentence that says what to do. */
export function moreDisk({ limitedBy }: DiskUse): string {
  if (limitedBy === 'failure') return "mend the worker's disk"
  if (limitedBy === 'setting') return 'raise state.cache.disk-size'
  return 'give its workers more disk (on Lambda, that comes with --taskmanager-memory 4g or 10g)'
}

export function describeDisk({ containerId, disk: { wantedBytes, limitBytes, limitedBy } }: RoomView): string {
  return `${containerId} reads ${size(wantedBytes)} of state files, and its disk may hold ${size(limitBytes)} (limited by ${DISK_LIMITS[limitedBy]}).`
}

/** State is meant to outgrow the disk, so only a disk that fails is a fault. If it slows the job, that has a finding. */
function diskFinding(rooms: RoomView[]): Finding | undefined {
  const among = (all: RoomView[]): string => (all.length > 1 ? ` That goes for ${counted(all.length, 'worker')}.` : '')
  const failing = rooms.filter(({ disk }) => disk.limitedBy === 'failure')
  if (failing[0]) {
    return {
      code: 'disk-short',
      severity: 'warning',
      summary: `${failing[0].containerId} cannot write to its disk, so it reads state from the bucket. No state is lost.${among(failing)}`,
      nextStep: "Check the worker's temporary folder. It tries the disk again by itself.",
    }
  }
  const short = rooms.filter(({ disk }) => disk.wantedBytes > DISK_NEARLY_FULL * disk.limitBytes)
  const worst = highestBy(short, ({ disk }) => disk.wantedBytes - disk.limitBytes)
  if (!worst) return undefined
  const rest = worst.disk.wantedBytes > worst.disk.limitBytes ? 'The rest is' : 'What outgrows that will be'
  return {
    code: 'disk-short',
    severity: 'info',
    summary: `${describeDisk(worst)} ${rest} read from the bucket, which is slower and costs requests.${among(short)}`,
    nextStep: `Nothing, while the job keeps up. Otherwise ${moreDisk(worst.disk)}, or spread it over more TaskManagers.`,
  }
}

export function roomFindings(job: RunningJob): Finding[] {
  const { rooms = [] } = job.view
  return [heapFinding(job, rooms), diskFinding(rooms)].filter((finding) => finding !== undefined)
}
