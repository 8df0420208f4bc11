import { type KeyedProcessContext, sideOutput, state, type Timer } from 'millrace'
import { describeEvent, type Event } from './case.js'

export const marked = sideOutput<string>('marked')

const declared = { pending: state.value<number>(), ids: state.list<number>(), sums: state.map<number, number>() }

type Context = KeyedProcessContext<string, typeof declared>

function describe({ key, state: { pending, ids, sums }, watermarkMs }: Context, action: string) {
  const entries = sums.entries().map(([bucket, sum]) => `${bucket}=${sum}`)
  return `${key} ${action} ${pending.get() ?? null} [${ids.get()}] {${entries.sort().join(', ')}} at ${watermarkMs}`
}

/** A function whose records tell it what to do with its state and timers. The twin of java/Timers.java. */
export function timerFunction({ delayMs, repeatMs }: { delayMs: number; repeatMs: number }) {
  function act({ id, value, timestampMs }: Event, { state: { pending, ids, sums }, timers, watermarkMs }: Context) {
    ids.add(id)
    const bucket = id % 3
    sums.set(bucket, (sums.get(bucket) ?? 0) + value)
    const pendingMs = pending.get()
    const choice = value % 6
    if (choice <= 1) {
      pending.set(timestampMs + delayMs)
      timers.atEventTime(timestampMs + delayMs)
      return 'set'
    }
    if (choice === 2 && pendingMs !== undefined) {
      timers.cancelEventTime(pendingMs)
      pending.clear()
      return 'cancel'
    }
    if (choice === 3 && Number.isFinite(watermarkMs)) {
      timers.atEventTime(watermarkMs - bucket)
      return 'behind'
    }
    if (choice === 4) {
      timers.atEventTime(Math.floor(timestampMs / 10) * 10 + 10)
      return 'coalesce'
    }
    if (choice !== 5) return 'keep'
    sums.delete(bucket)
    return 'forget'
  }

  const onRight = (event: Event, context: Context) => [describe(context, act(event, context))]

  function onRecord(event: Event, context: Context) {
    if (event.marked) context.output(marked, describeEvent(event))
    return onRight(event, context)
  }

  function* onTimer({ timeMs }: Timer, context: Context) {
    const { ids, sums } = context.state
    const held = ids.get()
    yield describe(context, held.length > 1 ? 'repeat' : 'timer')
    if (held.length > 1) {
      ids.set(held.slice(2))
      context.timers.atEventTime(timeMs + repeatMs)
    } else {
      ids.clear()
      sums.clear()
    }
  }

  return { state: declared, onRecord, onLeft: onRecord, onRight, onTimer }
}
