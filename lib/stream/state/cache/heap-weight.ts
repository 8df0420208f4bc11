const WORD = 8
const OBJECT_HEADER = 3 * WORD
const ARRAY_HEADER = 6 * WORD
const TABLE_HEADER = 20 * WORD
const SAMPLED_ITEMS = 3
/** It ends the walk of a value that is circular, or wide at many levels. */
const MOST_STEPS = 512

let stepsLeft = 0

/** About how much of the heap a value takes. Of a long collection it weighs only a few items. */
export function heapWeight(value: unknown): number {
  stepsLeft = MOST_STEPS
  return weigh(value)
}

function weigh(value: unknown): number {
  if (typeof value === 'string') return 2 * WORD + value.length
  if (typeof value === 'number') return (value | 0) === value ? 0 : 2 * WORD
  if (typeof value === 'bigint') return 3 * WORD
  if (typeof value !== 'object' || value === null) return 0
  if (stepsLeft-- <= 0) return ARRAY_HEADER
  if (Array.isArray(value)) return ARRAY_HEADER + value.length * (WORD + meanOfItems(value))
  if (value instanceof Map || value instanceof Set) return TABLE_HEADER + value.size * (3 * WORD + meanOfFirst(value))
  if (ArrayBuffer.isView(value) || value instanceof ArrayBuffer) return TABLE_HEADER + value.byteLength
  let bytes = OBJECT_HEADER
  for (const key in value) bytes += WORD + weigh((value as Record<string, unknown>)[key])
  return bytes
}

function meanOfItems(items: unknown[]): number {
  const count = Math.min(items.length, SAMPLED_ITEMS)
  let bytes = 0
  for (let i = 0; i < count; i++)
    bytes += weigh(items[count === 1 ? 0 : Math.floor((i * (items.length - 1)) / (count - 1))])
  return bytes / (count || 1)
}

function meanOfFirst(items: Iterable<unknown>): number {
  let bytes = 0
  let count = 0
  for (const item of items) {
    bytes += weigh(item)
    if (++count === SAMPLED_ITEMS) break
  }
  return bytes / (count || 1)
}
