import { TICK_MS } from '../../stream/engine/tasks/time-slice.js'

let ticks: Int32Array | undefined

/** A counter that the main thread raises, and that a slot's thread can read even while a job's code keeps it busy. */
export function sharedTicks(): Int32Array {
  if (ticks) return ticks
  const counter = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT))
  setInterval(() => Atomics.add(counter, 0, 1), TICK_MS).unref()
  ticks = counter
  return counter
}
