import { setTimeout as sleep } from 'node:timers/promises'

const MAX_ROUNDS = 8

/** Sends entries in batches of `size`. `send` gives back those that the service left undone, which are sent again. */
export async function inBatches<Entry>(
  entries: Entry[],
  size: number,
  what: string,
  send: (batch: Entry[]) => Promise<Entry[]>,
): Promise<void> {
  for (let start = 0; start < entries.length; start += size) {
    let undone = await send(entries.slice(start, start + size))
    for (let round = 1; undone.length > 0; round++) {
      if (round === MAX_ROUNDS) throw new Error(`Could not ${what}: ${undone.length} left after ${round} tries.`)
      await sleep(Math.random() * 10 * 2 ** round)
      undone = await send(undone)
    }
  }
}
