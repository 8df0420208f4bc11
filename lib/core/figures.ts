const LATEST_DATE_MS = 8.64e15

export function counted(amount: number, noun: string): string {
  return `${amount.toLocaleString('en-US')} ${noun}${amount === 1 ? '' : 's'}`
}

export function duration(ms: number): string {
  if (ms < 1000) return `${Math.max(0, Math.round(ms))} ms`
  if (ms < 59_950) return `${(ms / 1000).toFixed(1)} s`
  const seconds = Math.round(ms / 1000)
  const minutes = Math.floor(seconds / 60)
  const hours = Math.floor(minutes / 60)
  if (hours === 0) return `${minutes} min ${seconds % 60} s`
  return hours < 24 ? `${hours} h ${minutes % 60} min` : `${Math.floor(hours / 24)} d ${hours % 24} h`
}

export function percent(share: number): string {
  return share > 0 && share < 0.005 ? 'under 1%' : `${Math.round(Math.min(share, 1) * 100)}%`
}

/** To a tenth, and rounded down: a cache that is 99.96% right still misses. */
export const finePercent = (share: number): string => `${Math.floor(share * 1000 + 1e-9) / 10}%`

export function size(bytes: number): string {
  if (bytes < 1024) return `${Math.round(bytes)} B`
  const power = Math.min(4, Math.floor(Math.log2(bytes) / 10))
  return `${(bytes / 1024 ** power).toFixed(1)} ${'KMGT'[power - 1]}B`
}

/** In UTC, so that every reader gets the same words. Event time can lie beyond any date. */
export function instant(timeMs: number): string {
  return Math.abs(timeMs) <= LATEST_DATE_MS ? new Date(timeMs).toISOString().replace('.000Z', 'Z') : `${timeMs} ms`
}

export const sumOf = <T>(items: T[], value: (item: T) => number): number =>
  items.reduce((sum, item) => sum + value(item), 0)

/** The first of those with the highest value. */
export const highestBy = <T>(items: T[], value: (item: T) => number): T | undefined =>
  items.reduce<T | undefined>(
    (best, item) => (best === undefined || value(item) > value(best) ? item : best),
    undefined,
  )
