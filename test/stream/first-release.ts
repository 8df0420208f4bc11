import { fileURLToPath } from 'node:url'

// What the first release made of jobs.mjs there. Those files are never written again.
export const FIRST_RELEASE = fileURLToPath(new URL('../fixtures/formats/first-release', import.meta.url))

/** The highest value that the job "every-state" gives for each name and shop, when it has seen all its input once. */
export const EVERY_STATE_TOTALS = {
  ...Object.fromEntries(
    Object.entries({
      ...{ amount: 2000, units: 200, reduce: 200, tumbling: 200, sliding: 2000, session: 200, count: 200 },
      ...{ records: 200, coGroup: 400, value: 200, list: 200, map: 200 },
    }).flatMap(([name, total]) => [0, 1].map((shop) => [`${name} ${shop}`, total])),
  ),
  ...{ 'first 0': 2, 'first 1': 1, 'interval join 0': 400, 'interval join 1': 399 },
  ...{ 'operator list 0': 400, 'broadcast 0': 400 },
}

export function highestOf(results) {
  const highest = {}
  for (const [name, shop, value] of results)
    highest[`${name} ${shop}`] = Math.max(highest[`${name} ${shop}`] ?? 0, value)
  return highest
}
