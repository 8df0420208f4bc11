import { counted } from '../figures.js'
import type { Failure } from '../protocol/failure.js'
import type { JobSettings } from '../settings/job-settings.js'
import { DEFAULT_ATTEMPTS } from '../settings/recovery-settings.js'

export type RestartStrategy =
  | { type: 'none' }
  | { type: 'fixed-delay'; attempts: number; delayMs: number }
  | { type: 'failure-rate'; maxFailures: number; intervalMs: number; delayMs: number }
  | {
      type: 'exponential-delay'
      attempts: number
      initialMs: number
      maxMs: number
      multiplier: number
      jitter: number
      resetMs: number
      /** Only the default does: a job that has never got anywhere, and keeps failing alike, has a plain bug. */
      givesUpOnBugs: boolean
      /** The user chose `attempts`, so even the default holds an outage to it. */
      isLimited?: true
    }

export interface RestartHistory {
  /** Failures in a row. All count against the strategy's limit, but for those that were `excused` as an outage. */
  count: number
  excused?: number
  /** Of the latest failure, or for `failure-rate` of all those within its interval. */
  timesMs: number[]
}

export type RestartDecision = { delayMs: number; history: RestartHistory } | { verdict: string }

export interface Circumstances {
  /** The latest few, ending with the one to decide on. */
  failures: Failure[]
  hasCheckpointed: boolean
  /** The latest is part of an outage that the job rides out. */
  isExcused: boolean
  nowMs: number
  /** From 0 to 1. It stands in for chance, which a pure machine does not have. */
  spread: number
}

const BUG_REPEATS = 3
const GIST_LIMIT = 300

/** What is kept of an earlier failure's message. */
export const gistOf = (message: string): string =>
  message.length > GIST_LIMIT ? `${message.slice(0, GIST_LIMIT - 1)}…` : message

export function restartStrategyOf(settings: JobSettings): RestartStrategy {
  switch (settings.restartStrategy) {
    case 'none':
      return { type: 'none' }
    case 'fixed-delay':
      return { type: 'fixed-delay', attempts: settings.fixedDelayAttempts, delayMs: settings.fixedDelayMs }
    case 'failure-rate':
      return {
        type: 'failure-rate',
        maxFailures: settings.failureRateMax,
        intervalMs: settings.failureRateIntervalMs,
        delayMs: settings.failureRateDelayMs,
      }
    case 'exponential-delay':
    case undefined:
      return {
        type: 'exponential-delay',
        attempts: settings.exponentialAttempts ?? DEFAULT_ATTEMPTS,
        initialMs: settings.exponentialInitialMs,
        maxMs: settings.exponentialMaxMs,
        multiplier: settings.exponentialMultiplier,
        jitter: settings.exponentialJitter,
        resetMs: settings.exponentialResetMs,
        givesUpOnBugs: settings.restartStrategy === undefined,
        ...(settings.exponentialAttempts !== undefined && { isLimited: true }),
      }
  }
}

/** The line of code tells a bug better than its message, which may quote whichever record came first. */
function isPlainBug(failures: Failure[]): boolean {
  const latest = failures.slice(-BUG_REPEATS).filter(({ kind }) => kind === 'user-code')
  const ways = new Set(latest.map(({ operator, location, message }) => `${operator} ${location ?? gistOf(message)}`))
  return latest.length === BUG_REPEATS && ways.size === 1
}

export function decideRestart(
  strategy: RestartStrategy,
  history: RestartHistory,
  circumstances: Circumstances,
): RestartDecision {
  const { failures, hasCheckpointed, isExcused, nowMs, spread } = circumstances
  const kind = failures.at(-1)?.kind
  if (kind === 'input' || kind === 'damaged-checkpoint') return { verdict: 'A restart would meet the same problem.' }
  switch (strategy.type) {
    case 'none':
      return { verdict: 'Its restart strategy is "none".' }
    case 'fixed-delay':
      if (history.count >= strategy.attempts) {
        return { verdict: `It has used the ${counted(strategy.attempts, 'restart')} that "fixed-delay" allows.` }
      }
      return { delayMs: strategy.delayMs, history: { count: history.count + 1, timesMs: [nowMs] } }
    case 'failure-rate': {
      const timesMs = [...history.timesMs.filter((timeMs) => timeMs > nowMs - strategy.intervalMs), nowMs]
      if (timesMs.length > strategy.maxFailures) {
        return {
          verdict: `It had ${counted(timesMs.length, 'failure')} within ${strategy.intervalMs} ms, and "failure-rate" allows ${strategy.maxFailures}.`,
        }
      }
      return { delayMs: strategy.delayMs, history: { count: timesMs.length, timesMs } }
    }
    case 'exponential-delay': {
      if (strategy.givesUpOnBugs && !hasCheckpointed && isPlainBug(failures)) {
        return { verdict: `It failed this way ${BUG_REPEATS} times before its first checkpoint.` }
      }
      const backoffMs = (count: number): number =>
        Math.min(strategy.initialMs * strategy.multiplier ** Math.min(count, 100), strategy.maxMs)
      // Time spent waiting to restart is no sign of health.
      const healthyMs = nowMs - (history.timesMs[0] ?? nowMs) - backoffMs(history.count - 1)
      const { count = 0, excused = 0 } = healthyMs >= strategy.resetMs ? {} : history
      if (!isExcused && count - excused >= strategy.attempts) {
        return { verdict: `It made no progress in ${counted(count, 'restart')}.` }
      }
      const delayMs = Math.round(backoffMs(count) * (1 - strategy.jitter * spread))
      return {
        delayMs,
        history: { count: count + 1, excused: excused + Number(isExcused) || undefined, timesMs: [nowMs] },
      }
    }
  }
}

/** A checkpoint has covered new input, so earlier failures were no poison record. */
export function afterProgress(strategy: RestartStrategy, history: RestartHistory): RestartHistory {
  return strategy.type === 'exponential-delay' ? { count: 0, timesMs: [] } : history
}
