import { useRef, useState } from 'preact/hooks'
import { ApiError, toHex } from './client.js'

export interface Action {
  isBusy: boolean
  error?: Error
  run(act: (idempotencyKey: string) => Promise<void>): Promise<void>
  /** For when the request is edited after an error, and so becomes another. */
  reset(): void
}

const newKey = (): string => toHex(crypto.getRandomValues(new Uint8Array(16)))

/** A request that changes something. If its outcome is unknown, a second try has the same key, and so acts once. */
export function useAction(): Action {
  const [state, setState] = useState<{ isBusy: boolean; error?: Error }>({ isBusy: false })
  const key = useRef<string | undefined>(undefined)
  return {
    ...state,
    async run(act: (idempotencyKey: string) => Promise<void>): Promise<void> {
      if (state.isBusy) return
      setState({ isBusy: true })
      key.current ??= newKey()
      try {
        await act(key.current)
        key.current = undefined
        setState({ isBusy: false })
      } catch (error) {
        if (!(error instanceof ApiError && error.mayPass)) key.current = undefined
        setState({ isBusy: false, error: error as Error })
      }
    },
    reset(): void {
      if (!state.error) return
      key.current = undefined
      setState({ isBusy: false })
    },
  }
}
