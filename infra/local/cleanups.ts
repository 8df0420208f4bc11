export type Cleanup = () => unknown

/** Starts something in steps, each of which says how it is undone. `stop` undoes them in reverse, as a failed start does. */
export async function startOrUndo<Started extends object>(
  start: (onStop: (cleanup: Cleanup) => void) => Promise<Started>,
): Promise<Started & { stop(): Promise<void> }> {
  const cleanups: Cleanup[] = []
  let stopped: Promise<void> | undefined
  const unwind = async (): Promise<void> => {
    for (const cleanup of cleanups.toReversed()) await Promise.resolve().then(cleanup).catch(console.error)
  }
  const stop = (): Promise<void> => {
    stopped ??= unwind()
    return stopped
  }
  try {
    return { ...(await start((cleanup) => cleanups.push(cleanup))), stop }
  } catch (error) {
    await stop()
    throw error
  }
}
