// A case is plain JSON, from which each engine builds its own pipeline.

export interface Event {
  id: number
  key: string
  timestampMs: number
  value: number
  /** Punctuated watermarks follow marked events. */
  marked: boolean
  /** Which input it goes to, if there are two. */
  right: boolean
}

/** A number is a watermark that the source emits. */
export type Step = Event | number

export type Watermarks = { kind: 'source' } | { kind: 'per-event' | 'punctuated'; delayMs: number }

export type Window =
  | { kind: 'tumbling'; sizeMs: number; offsetMs: number }
  | { kind: 'sliding'; sizeMs: number; slideMs: number; offsetMs: number }
  | { kind: 'session'; gapMs: number }
  | { kind: 'count'; size: number; slide: number }
  | { kind: 'global' }

/** `continuous` and `early` are our two spellings of Flink's ContinuousEventTimeTrigger. */
export type TriggerChoice = { purging: boolean } & (
  | { kind: 'event-time' | 'custom' }
  | { kind: 'count'; count: number }
  | { kind: 'continuous' | 'early'; intervalMs: number }
)

export interface Windowing {
  window: Window
  trigger?: TriggerChoice
  latenessMs?: number
  lateOutput?: boolean
}

export const WINDOW_FUNCTIONS = [
  'count',
  'sum',
  'min',
  'max',
  'reduce',
  'aggregate',
  'ordered aggregate',
  'process',
] as const
export const ROLLING_FUNCTIONS = ['sum', 'min', 'max', 'minBy', 'maxBy', 'reduce'] as const

export type WindowFunction = (typeof WINDOW_FUNCTIONS)[number]

export type Operation =
  | ({ kind: 'window' | 'windowAll'; function: WindowFunction } & Windowing)
  | ({ kind: 'join' | 'coGroup' } & Windowing)
  | { kind: 'intervalJoin'; fromMs: number; toMs: number; lateOutput: boolean }
  | { kind: 'process' | 'coProcess'; delayMs: number; repeatMs: number }
  | { kind: 'rolling'; function: (typeof ROLLING_FUNCTIONS)[number] }

export interface Case {
  name: string
  operation: Operation
  twoInputs: boolean
  watermarks: Watermarks
  steps: Step[]
}

export interface Row {
  /** `main`, or the name of a side output. */
  output: string
  text: string
  timestamp: string
  /** The last one that came out before the record did. */
  watermark: string
}

export interface Outcome {
  rows: Row[]
  /** Null where Flink keeps no count. */
  lateRecords: number | null
}

export const describeEvent = ({ key, id, value }: Event) => `${key}#${id}=${value}`

export const eventsOf = ({ steps }: Case) => steps.filter((step) => typeof step !== 'number')

/** Each input has a generator of its own, so the joint watermark depends on which input is read first. */
export const inputsRace = ({ twoInputs, watermarks }: Case) => twoInputs && watermarks.kind !== 'source'
