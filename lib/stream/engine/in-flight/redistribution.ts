import { keyGroupRange, subtaskOfKeyGroup } from '../../../core/graph/key-groups.js'
import { END_OF_TIME } from '../time/watermark.js'
import { isRecord, type QueuedRecord, type QueuedWatermark, type StoredElement } from './element-queue.js'
import type { StoredQueue } from './format.js'
import type { KeyGroupFinder } from './topology.js'

/** One subtask of a restored operator. */
export interface Heir {
  subtask: number
  parallelism: number
  maxParallelism: number
  /** Set if the operator has keyed state and is another job's, whose code may give a record another key. */
  findKeyGroup?: KeyGroupFinder
}

/** False if nothing in the queue can be this subtask's. */
export function mayInherit(heir: Heir, queue: StoredQueue): boolean {
  const isKin = queue.subtask % heir.parallelism === heir.subtask || heir.subtask % queue.parallelism === queue.subtask
  if (isKin || heir.findKeyGroup) return true
  const own = keyGroupRange(heir.subtask, heir.parallelism, heir.maxParallelism)
  const stored = keyGroupRange(queue.subtask, queue.parallelism, heir.maxParallelism)
  return own.first <= stored.last && stored.first <= own.last
}

/** A stored queue's watermarks, and those of its records that are this subtask's. */
export function shareOf(heir: Heir, queue: StoredQueue, elements: Iterable<StoredElement>): StoredElement[] {
  const { subtask, parallelism, maxParallelism } = heir
  const successor = queue.subtask % parallelism
  // After a scale-up, the subtasks that stand in this one's place.
  const successors = Math.max(Math.ceil((parallelism - queue.subtask) / queue.parallelism), 1)
  let turns = 0

  const isOwn = (queued: QueuedRecord): boolean => {
    const { partitioning } = queued
    const keyGroup = heir.findKeyGroup?.(queued) ?? queued.keyGroup
    if (keyGroup !== undefined) return subtaskOfKeyGroup(keyGroup, parallelism, maxParallelism) === subtask
    // Broadcast state is taken from the same subtask, and lacks just these records.
    if (partitioning === 'broadcast') return subtask % queue.parallelism === queue.subtask
    if (partitioning === 'forward' || partitioning === 'global') return subtask === successor
    return subtask === successor + (turns++ % successors) * queue.parallelism
  }

  const share: StoredElement[] = []
  for (const element of elements) if (!isRecord(element) || isOwn(element)) share.push(element)
  return share
}

/** Makes one queue of several, in which each record comes behind the very watermark that it came behind in its own. */
export function mergeByWatermark(queues: StoredElement[][]): StoredElement[] {
  const merged: StoredElement[] = []
  const cursors = queues.map((elements) => ({ elements, next: 0 }))
  for (;;) {
    let lowest: (typeof cursors)[number] | undefined
    let lowestMs = END_OF_TIME
    for (const cursor of cursors) {
      let element = cursor.elements[cursor.next]
      for (; element && isRecord(element); element = cursor.elements[++cursor.next]) merged.push(element)
      if (!element || (element as QueuedWatermark).watermarkMs >= lowestMs) continue
      lowest = cursor
      lowestMs = (element as QueuedWatermark).watermarkMs
    }
    if (!lowest) return merged
    lowest.next++
    merged.push({ watermarkMs: lowestMs })
  }
}
