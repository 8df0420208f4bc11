/** The index of the first item whose position is not below the target, in a list sorted by position. */
export function lowerBound<T>(items: readonly T[], target: number, positionOf: (item: T) => number): number {
  let low = 0
  let high = items.length
  while (low < high) {
    const middle = (low + high) >>> 1
    if (positionOf(items[middle] as T) < target) low = middle + 1
    else high = middle
  }
  return low
}

export function insertAt<T>(items: T[], index: number, item: T): void {
  if (index === items.length) items.push(item)
  else items.splice(index, 0, item)
}

export function removeAt(items: unknown[], index: number): void {
  if (index === 0) items.shift()
  else items.splice(index, 1)
}
