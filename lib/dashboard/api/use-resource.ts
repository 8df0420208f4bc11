import { useEffect, useRef, useState } from 'preact/hooks'
import { ApiError, get } from './client.js'
import { type Next, startPolling } from './polling.js'

const INTERVAL_MS = 2000

export interface Resource<Data> {
  /** The latest that was read, which stays while later reads fail. */
  data?: Data
  error?: Error
  refresh(): void
}

interface Options<Data> {
  /** Whether it may still change. When this turns false there is one more read, which is then whole. */
  live: boolean | ((data: Data) => boolean)
  intervalMs?: number
  /** Reads again whenever this changes. */
  version?: string | number
  /** In place of a GET of the key. */
  read?(previous: Data | undefined): Promise<Data>
  /** Whether to read on at once. */
  hasMore?(data: Data): boolean
}

/** Keeps what is at an API path up to date. */
export function useResource<Data>(key: string, options: Options<Data>): Resource<Data> {
  const { live, intervalMs = INTERVAL_MS, version, read = () => get<Data>(key), hasMore } = options
  const [state, setState] = useState<{ key: string; data?: Data; error?: Error }>({ key })
  const [refreshes, setRefreshes] = useState(0)
  const latest = useRef(state)

  useEffect(() => {
    let isCurrent = true
    const publish = (data: Data | undefined, error?: Error): void => {
      if (!isCurrent) return
      latest.current = { key, data, error }
      setState(latest.current)
    }
    const step = async (): Promise<Next> => {
      const previous = latest.current.key === key ? latest.current.data : undefined
      try {
        const data = await read(previous)
        publish(data)
        if (hasMore?.(data)) return 'now'
        return (typeof live === 'function' ? live(data) : live) ? 'later' : 'never'
      } catch (error) {
        publish(previous, error as Error)
        return error instanceof ApiError && error.mayPass ? 'retry' : 'never'
      }
    }
    const stop = startPolling(step, intervalMs, document)
    return () => {
      isCurrent = false
      stop()
    }
  }, [key, version, refreshes, live === false])

  const { data, error } = state.key === key ? state : ({} as typeof state)
  return { data, error, refresh: () => setRefreshes((count) => count + 1) }
}
