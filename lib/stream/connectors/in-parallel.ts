const CALLS_AT_ONCE = 8

/** Works through the items, a few at a time. */
export async function inParallel<T>(items: readonly T[], work: (item: T) => Promise<unknown>): Promise<void> {
  const queue = items.values()
  const loops = Array.from({ length: Math.min(items.length, CALLS_AT_ONCE) }, async () => {
    for (const item of queue) await work(item)
  })
  await Promise.all(loops)
}
