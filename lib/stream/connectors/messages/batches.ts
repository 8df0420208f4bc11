/** Cuts items, in order, into the batches that one request can carry. */
export function inBatches<T>(
  items: readonly T[],
  maxCount: number,
  maxBytes = Number.POSITIVE_INFINITY,
  bytesOf: (item: T) => number = () => 0,
): T[][] {
  const batches: T[][] = []
  let bytes = 0
  for (const item of items) {
    const last = batches.at(-1)
    bytes += bytesOf(item)
    if (last && last.length < maxCount && bytes <= maxBytes) last.push(item)
    else {
      batches.push([item])
      bytes = bytesOf(item)
    }
  }
  return batches
}
