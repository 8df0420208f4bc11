import { type Environment, type OperatorStream, type Stream, sideOutput, watermarks } from 'millrace'
import { type JobOutcome, runJob, startJob, type TestSource, testSource } from 'millrace/testing'
import { type Case, describeEvent, type Event, type Outcome, type Row, type Step, type Watermarks } from './case.js'
import { marked, timerFunction } from './millrace-timers.js'
import {
  applyFunction,
  assignerOf,
  describeResult,
  firingOptionsOf,
  idsOf,
  isOrdered,
  reducer,
} from './millrace-windows.js'

export type Settings = Record<string, string>

const late = sideOutput<Event>('late')
const lateRight = sideOutput<Event>('late right')

function timed(events: Stream<Event>, choice: Watermarks) {
  if (choice.kind === 'source') return events
  return events.withEventTime({
    timestampMs: (event) => event.timestampMs,
    watermarks:
      choice.kind === 'per-event'
        ? watermarks.boundedOutOfOrder(choice.delayMs, { perEvent: true })
        : watermarks.punctuated((event, timestampMs) => (event.marked ? timestampMs - choice.delayMs : undefined)),
  })
}

function operate(source: Stream<Event>, { operation, watermarks }: Case): OperatorStream<unknown> {
  const all = () => timed(source, watermarks)
  const keyed = () => all().keyBy((event) => event.key)
  const side = (right: boolean) => {
    // One subtask, so that the input keeps its order.
    const events = source.filter((event) => event.right === right).setParallelism(1)
    return (timed(events, watermarks) as typeof events).setParallelism(1).keyBy((event) => event.key)
  }
  const pair = (left: Event, right: Event) => `${describeEvent(left)} ${describeEvent(right)}`
  switch (operation.kind) {
    case 'window':
    case 'windowAll': {
      const assigner = assignerOf(operation.window)
      const options = { ...firingOptionsOf(operation), lateOutput: operation.lateOutput ? late : undefined }
      const windowed =
        operation.kind === 'window' ? keyed().window(assigner, options) : all().windowAll(assigner, options)
      return applyFunction(windowed, operation.function, isOrdered(operation.window))
    }
    case 'rolling':
      return operation.function === 'reduce' ? keyed().reduce(reducer(true)) : keyed()[operation.function]('value')
    case 'process':
      return keyed().process(timerFunction(operation))
    case 'coProcess':
      return side(false).connect(side(true)).process(timerFunction(operation))
    case 'join':
      return side(false).join(side(true), assignerOf(operation.window), pair, firingOptionsOf(operation))
    case 'coGroup': {
      const ordered = isOrdered(operation.window)
      const both = (lefts: Event[], rights: Event[]) => [`${idsOf(lefts, ordered)} | ${idsOf(rights, ordered)}`]
      return side(false).coGroup(side(true), assignerOf(operation.window), both, firingOptionsOf(operation))
    }
    case 'intervalJoin': {
      const outputs = operation.lateOutput ? { leftLateOutput: late, rightLateOutput: lateRight } : {}
      return side(false).intervalJoin(side(true), { from: operation.fromMs, to: operation.toMs, ...outputs }, pair)
    }
  }
}

function describe(record) {
  if (typeof record === 'string') return record
  return 'id' in record ? describeEvent(record) : describeResult(record)
}

function jobOf(testCase: Case, source: TestSource<Event>) {
  return (env: Environment) => {
    const results = operate(env.from(source), testCase)
    const tags = testCase.operation.kind === 'rolling' ? [] : [late, lateRight, marked]
    const sides = tags.map((side) => [side.name, results.sideOutput<unknown>(side)] as const)
    const [first, ...rest] = [['main', results] as const, ...sides].map(([output, stream]) => {
      const rows = stream.process({
        onRecord: (record, { timestampMs, watermarkMs }): Row[] => [
          { output, text: describe(record), timestamp: String(timestampMs), watermark: String(watermarkMs) },
        ],
      })
      // Chained to the operator, it sees records and watermarks in the order in which they were emitted.
      return testCase.operation.kind === 'windowAll' ? rows.setParallelism(1) : rows
    })
    first
      .union(...rest)
      .collect()
      .setParallelism(1)
  }
}

async function feed(source: TestSource<Event>, steps: Step[]) {
  for (const step of steps) {
    await (typeof step === 'number' ? source.watermark(step) : source.sendAt(step.timestampMs, step))
  }
}

const outcomeOf = (job: JobOutcome): Outcome => ({ rows: job.collected(), lateRecords: job.lateRecords })

/** Lets each record and watermark take full effect before the next. */
export async function runStepByStep(testCase: Case, parallelism: number, settings: Settings): Promise<Outcome> {
  const source = testSource<Event>()
  const job = await startJob(jobOf(testCase, source), { parallelism, settings })
  await feed(source, testCase.steps)
  await job.finish()
  return outcomeOf(job)
}

/** Has all the input ready at the start, so that it travels in batches. */
export async function runAtOnce(testCase: Case, parallelism: number, settings: Settings): Promise<Outcome> {
  const source = testSource<Event>()
  await feed(source, testCase.steps)
  return outcomeOf(await runJob(jobOf(testCase, source), { parallelism, settings }))
}

/** Restores from a checkpoint at parallelism 3, then crashes and replays, then restores at parallelism 1. */
export async function runInterrupted(testCase: Case, settings: Settings): Promise<Outcome> {
  const { steps, twoInputs } = testCase
  const source = testSource<Event>()
  const job = await startJob(jobOf(testCase, source), { parallelism: 2, settings })
  const fifth = Math.ceil(steps.length / 5)
  const feedFifth = (index: number) => feed(source, steps.slice(index * fifth, (index + 1) * fifth))
  await feedFifth(0)
  await job.restart({ parallelism: 3 })
  await feedFifth(1)
  await job.checkpoint()
  await feedFifth(2)
  // A replay comes all at once, and would let two inputs race.
  if (twoInputs) await job.checkpoint()
  await job.crash()
  await feedFifth(3)
  await job.restart({ parallelism: 1 })
  await feedFifth(4)
  await job.finish()
  return outcomeOf(job)
}
