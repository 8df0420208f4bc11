/** Stands for a figure that is not known. */
export const NONE = '–'

const whole = new Intl.NumberFormat('en-US', { maximumFractionDigits: 0 })
const compact = new Intl.NumberFormat('en-US', { notation: 'compact', maximumSignificantDigits: 3 })
const short = new Intl.NumberFormat('en-US', { maximumFractionDigits: 1 })

export const formatCount = (count: number): string => whole.format(count)

export const formatCompact = (count: number): string => compact.format(count)

export const formatRate = (perSecond: number | undefined): string =>
  perSecond === undefined ? NONE : `${compact.format(Math.round(perSecond * 10) / 10)}/s`

export const formatShare = (share: number | undefined): string =>
  share === undefined ? NONE : `${Math.round(share * 100)}%`

export function formatBytes(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(bytes, 1)) / 10))
  return `${short.format(bytes / 1024 ** power)} ${['B', 'KB', 'MB', 'GB', 'TB'][power]}`
}

export const formatMemory = (megabytes: number): string => (megabytes === 0 ? '0 GB' : formatBytes(megabytes * 2 ** 20))

export function formatDuration(ms: number): string {
  if (ms < 0) return `−${formatDuration(-ms)}`
  if (ms < 999.5) return `${Math.round(ms)} ms`
  if (ms < 9950) return `${short.format(ms / 1000)} s`
  const seconds = Math.round(ms / 1000)
  if (seconds < 60) return `${seconds} s`
  const pair = (count: number, per: number, large: string, small: string): string =>
    `${formatCount(Math.floor(count / per))} ${large}${count % per > 0 ? ` ${count % per} ${small}` : ''}`
  if (seconds < 3600) return pair(seconds, 60, 'min', 's')
  if (seconds < 86_400) return pair(Math.floor(seconds / 60), 60, 'h', 'min')
  return pair(Math.floor(seconds / 3600), 24, 'd', 'h')
}

/** The browser's clock may be behind the cloud's, so a time that lies ahead is "just now" too. */
export function formatAge(timeMs: number, nowMs: number): string {
  const ageMs = nowMs - timeMs
  return ageMs < 10_000 ? 'just now' : `${formatDuration(ageMs).split(' ').slice(0, 2).join(' ')} ago`
}

export const formatClock = (timeMs: number): string => new Date(timeMs).toLocaleTimeString('en-GB')

/** In UTC, as the CLI has it. Event time is the user's number, and need not be a date at all. */
export function formatEventTime(timeMs: number | undefined): string {
  if (timeMs === undefined) return NONE
  const date = new Date(timeMs)
  return Number.isNaN(date.getTime())
    ? String(timeMs)
    : date
        .toISOString()
        .replace('T', ' ')
        .replace(/\.\d+Z$/, 'Z')
}

export function formatDollars(dollars: number): string {
  if (dollars > 0 && dollars < 0.0001) return '< $0.0001'
  const digits = dollars > 0 && dollars < 1 ? 4 : 2
  return `$${dollars.toLocaleString('en-US', { minimumFractionDigits: digits, maximumFractionDigits: digits })}`
}

/** The attempt and number, which tell an application's containers apart. */
export const shortContainerId = (id: string): string => id.split('_').slice(-2).join('_')
