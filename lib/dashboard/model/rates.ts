import type { JobView, TaskView } from '../../core/protocol/views.js'

/** A worker's counters are up to half a second old, which would distort a rate over a short time. */
const SHORTEST_SPAN_MS = 1500
const USUAL_SPAN_MS = 5500
/** A longer silence, as in a hidden tab, breaks a chart's line. */
const GAP_MS = 15_000
const POINTS_KEPT = 900

interface OperatorRates {
  inPerSecond: number
  outPerSecond: number
}

interface TaskMeter {
  latest: TaskView
  /** Oldest first. Rates are measured from the first to the last. */
  samples: TaskView[]
  /** In the order of the task's operators. */
  rates?: OperatorRates[]
}

export interface Point {
  timeMs: number
  inPerSecond?: number
  outPerSecond?: number
  lagMs?: number
}

/** The API gives counters. This is what a page has worked out from those that it has seen. */
export interface Meter {
  epoch: number
  tasks: Map<string, TaskMeter>
  points: Point[]
}

/** Some subtasks of a chain, or of one operator in it. */
export interface Scope {
  vertexId: number
  subtask?: number
  nodeIds: number[]
}

export interface Reading {
  inPerSecond?: number
  outPerSecond?: number
  /** The worst subtask's shares of its recent time, from 0 to 1, as the diagnosis has them. */
  busy?: number
  backpressured?: number
  watermarkMs?: number
}

export const emptyMeter: Meter = { epoch: 0, tasks: new Map(), points: [] }

const keyOf = ({ vertexId, subtask }: Pick<TaskView, 'vertexId' | 'subtask'>): string => `${vertexId}.${subtask}`

function combine(values: (number | undefined)[], by: (a: number, b: number) => number): number | undefined {
  const known = values.filter((value) => value !== undefined)
  return known.length > 0 ? known.reduce((a, b) => by(a, b)) : undefined
}

/** A sum with a part missing would look like a dip. */
const total = (values: (number | undefined)[]): number | undefined =>
  values.includes(undefined) ? undefined : combine(values, (a, b) => a + b)

function ratesBetween(before: TaskView, after: TaskView, spanMs: number): OperatorRates[] {
  const perSecond = (from: number | undefined, to: number): number => (1000 * Math.max(0, to - (from ?? to))) / spanMs
  return after.operators.map(({ recordsIn, recordsOut }, index) => ({
    inPerSecond: perSecond(before.operators[index]?.recordsIn, recordsIn),
    outPerSecond: perSecond(before.operators[index]?.recordsOut, recordsOut),
  }))
}

function advanceTask(meter: TaskMeter | undefined, task: TaskView): TaskMeter {
  // Counters jump when a task has loaded them from a checkpoint, which is no throughput.
  if (!meter || meter.latest.state === 'INITIALIZING') return { latest: task, samples: [task] }
  const ageOf = ({ sampledAtMs = 0 }: TaskView): number => (task.sampledAtMs ?? 0) - sampledAtMs
  if (ageOf(meter.latest) <= 0) return meter
  const start = meter.samples.findLastIndex((sample) => ageOf(sample) >= USUAL_SPAN_MS)
  const samples = [...meter.samples.slice(Math.max(0, start)), task]
  const [base = task] = samples
  const rates = ageOf(base) < SHORTEST_SPAN_MS ? undefined : ratesBetween(base, task, ageOf(base))
  return { latest: task, samples, rates }
}

function rateOf(tasks: TaskMeter[], nodeIds: number[], side: 'inPerSecond' | 'outPerSecond'): number | undefined {
  return total(
    tasks.flatMap(({ latest, rates }) =>
      latest.operators.flatMap(({ nodeId }, index) => (nodeIds.includes(nodeId) ? [rates?.[index]?.[side]] : [])),
    ),
  )
}

function pointOf(tasks: TaskMeter[], { operators }: JobView, timeMs: number): Point {
  const idsOf = (kind: string): number[] => operators.filter((each) => each.kind === kind).map(({ nodeId }) => nodeId)
  const lags = tasks.flatMap(({ latest }) =>
    latest.operators.map(({ watermarkMs }) =>
      watermarkMs === undefined ? undefined : (latest.sampledAtMs ?? timeMs) - watermarkMs,
    ),
  )
  return {
    timeMs,
    inPerSecond: rateOf(tasks, idsOf('source'), 'outPerSecond'),
    outPerSecond: rateOf(tasks, idsOf('sink'), 'inPerSecond'),
    lagMs: combine(lags, Math.max),
  }
}

/** Takes in the job as it is now. Rates never span two epochs, since a restart winds the counters back. */
export function advance(meter: Meter, job: JobView): Meter {
  const earlier = job.epoch === meter.epoch ? meter.tasks : undefined
  const tasks = new Map(job.tasks.map((task) => [keyOf(task), advanceTask(earlier?.get(keyOf(task)), task)]))
  const timeMs = combine(
    job.tasks.map(({ sampledAtMs }) => sampledAtMs),
    Math.max,
  )
  const last = meter.points.at(-1)
  if (timeMs === undefined || (last && timeMs <= last.timeMs)) return { epoch: job.epoch, tasks, points: meter.points }
  const gap = last && timeMs - last.timeMs > GAP_MS ? [{ timeMs: last.timeMs + 1 }] : []
  const points = [...meter.points, ...gap, pointOf([...tasks.values()], job, timeMs)].slice(-POINTS_KEPT)
  return { epoch: job.epoch, tasks, points }
}

/** What goes into the first of the scope's operators, and comes out of the last. */
export function read(meter: Meter, { vertexId, subtask, nodeIds }: Scope): Reading {
  const tasks =
    subtask === undefined
      ? [...meter.tasks.values()].filter(({ latest }) => latest.vertexId === vertexId)
      : [meter.tasks.get(keyOf({ vertexId, subtask }))].filter((task) => task !== undefined)
  const watermarks = tasks.flatMap(({ latest }) =>
    latest.operators.filter(({ nodeId }) => nodeIds.includes(nodeId)).map(({ watermarkMs }) => watermarkMs),
  )
  const worst = (share: 'busyMs' | 'backpressuredMs'): number | undefined =>
    combine(
      tasks.map(({ latest: { recent } }) => (recent?.spanMs ? Math.min(1, recent[share] / recent.spanMs) : undefined)),
      Math.max,
    )
  return {
    inPerSecond: rateOf(tasks, nodeIds.slice(0, 1), 'inPerSecond'),
    outPerSecond: rateOf(tasks, nodeIds.slice(-1), 'outPerSecond'),
    busy: worst('busyMs'),
    backpressured: worst('backpressuredMs'),
    watermarkMs: combine(watermarks, Math.min),
  }
}

/** Flink's bounds: OK up to 10%, LOW up to 50%, and then HIGH. */
export function pressureOf({ backpressured = 0 }: Reading): 'ok' | 'low' | 'high' {
  return backpressured > 0.5 ? 'high' : backpressured > 0.1 ? 'low' : 'ok'
}
