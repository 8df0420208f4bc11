import { type CollectionStore, Sequences } from '../../state/collections/sequences.js'
import { formOf, type Migration } from '../../state/migration.js'
import type { SideOutput } from '../api/side-output.js'
import type { TimeWindow, Trigger, WindowAssigner, WindowFiring } from '../api/windows.js'
import type { KeySelector } from '../keys.js'
import type { Operator } from '../operators/operator.js'
import type { Accumulation } from './accumulation.js'

export interface WindowPlan {
  /** One for each input. */
  keyOf: KeySelector[]
  /** False for `windowAll`, whose one key is not shown. */
  keyed: boolean
  assigner: WindowAssigner
  trigger: Trigger
  /** Whether `trigger` is the default one of event time, which the operator knows well enough to skip. */
  firesOnWatermark: boolean
  accumulation: Accumulation
  /** Of what the accumulation keeps. */
  migration?: Migration
  latenessMs: number
  lateOutput: SideOutput<unknown> | undefined
}

export interface FiredWindow extends TimeWindow {
  key: unknown
  contents: unknown
  timestampMs: number
  firing: WindowFiring | undefined
}

/** The plan for one subtask, whose store takes the records of windows that have many. */
export function storedIn(store: CollectionStore, plan: WindowPlan): WindowPlan {
  const { accumulation, migration } = plan
  return { ...plan, accumulation: accumulation.paged?.(new Sequences(store, formOf(migration))) ?? accumulation }
}

export function emitWindow(operator: Operator, plan: WindowPlan, window: FiredWindow): void {
  const { start, end, firing, timestampMs } = window
  const results = plan.accumulation.results(window.contents, {
    key: plan.keyed ? window.key : undefined,
    start,
    end,
    firing,
    watermarkMs: operator.watermarkMs,
    output: (to, record) => void operator.emitTo(to, record, timestampMs),
  })
  for (const result of results) operator.emitCopy(result, timestampMs)
}
