import { sumOf } from '../figures.js'
import type { RecentLoad, RecentState, StateMetrics, TaskMetrics } from '../protocol/report.js'
import type { OperatorState } from '../protocol/views.js'

/** One subtask's share of a keyed operator. A chain has at most one, so its task's recent counts are its own. */
export interface StatePart {
  state: StateMetrics
  recent?: RecentLoad
}

export function hitRateOf({ lookups, misses }: Pick<RecentState, 'lookups' | 'misses'>): number | undefined {
  return lookups > 0 ? Math.max(0, 1 - misses / lookups) : undefined
}

/** How much one of the counts rose in a millisecond, which for a time is a share. */
export function paceOf(recent: RecentLoad | undefined, count: keyof RecentState): number {
  return recent?.state && recent.spanMs > 0 ? recent.state[count] / recent.spanMs : 0
}

export function summariseState(parts: StatePart[]): OperatorState {
  const total = (figure: keyof StateMetrics): number => Math.round(sumOf(parts, ({ state }) => state[figure]))
  const lately = (count: keyof RecentState): number => sumOf(parts, ({ recent }) => recent?.state?.[count] ?? 0)
  const highest = (value: (part: StatePart) => number): number => Math.max(0, ...parts.map(value))
  return {
    storedBytes: total('storedBytes'),
    garbageBytes: total('garbageBytes'),
    debtBytes: total('debtBytes'),
    cachedBytes: total('cachedBytes'),
    largestSubtaskBytes: Math.round(highest(({ state }) => state.storedBytes)),
    hitRate: hitRateOf({ lookups: lately('lookups'), misses: lately('misses') }),
    bucketReadsPerSecond: sumOf(parts, ({ recent }) => 1000 * paceOf(recent, 'bucketReads')),
    waitedShare: highest(({ recent }) => Math.min(1, paceOf(recent, 'waitedMs'))),
    stalledShare: highest(({ recent }) => Math.min(1, paceOf(recent, 'stalledMs'))),
  }
}

/** By node id. An operator is left out until every subtask has reported, or a handover would seem to shrink it. */
export function statesOf(tasks: TaskMetrics[], vertices: { parallelism: number }[]): Map<number, OperatorState> {
  const found = new Map<number, { parallelism?: number; parts: StatePart[] }>()
  for (const { vertexId, operators, recent } of tasks.filter((task) => task.state !== 'INITIALIZING')) {
    for (const { nodeId, state } of operators) {
      if (!state) continue
      const operator = found.get(nodeId) ?? { parallelism: vertices[vertexId]?.parallelism, parts: [] }
      operator.parts.push({ state, recent })
      found.set(nodeId, operator)
    }
  }
  const whole = [...found].filter(([, { parallelism, parts }]) => parts.length === parallelism)
  return new Map(whole.map(([nodeId, { parts }]) => [nodeId, summariseState(parts)]))
}
