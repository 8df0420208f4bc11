import type { VNode } from 'preact'
import { useEffect, useState } from 'preact/hooks'
import { formatAge, formatDuration } from '../model/format.js'

/** The present, drawn again at this interval. Without one, it stands still. */
export function useNow(intervalMs: number | undefined): number {
  const [, setTick] = useState(0)
  useEffect(() => {
    if (intervalMs === undefined) return
    const timer = setInterval(() => setTick(Date.now()), intervalMs)
    return () => clearInterval(timer)
  }, [intervalMs])
  return Date.now()
}

export function Ago({ timeMs }: { timeMs: number }): VNode {
  const date = new Date(timeMs)
  return (
    <time dateTime={date.toISOString()} title={date.toLocaleString()}>
      {formatAge(timeMs, useNow(5000))}
    </time>
  )
}

/** It runs on until there is an end. */
export function Elapsed({ fromMs, toMs }: { fromMs: number; toMs?: number }): VNode {
  const nowMs = useNow(toMs === undefined ? 1000 : undefined)
  return <span>{formatDuration(Math.max(0, (toMs ?? nowMs) - fromMs))}</span>
}
