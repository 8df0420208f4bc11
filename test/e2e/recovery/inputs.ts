const WINDOW_MS = 10_000
const DELAY_MS = 5_000

export const LAST_LINE = 'the end'

/** Whole numbers below a bound, from a linear congruential generator. */
export function seeded(seed: number) {
  let state = seed
  return (bound: number) => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0
    return Math.floor((state / 2 ** 32) * bound)
  }
}

/** Text in which a few words are common and most are rare, so that many key groups rest between checkpoints. */
function generateText(count: number, random: (bound: number) => number) {
  const word = () => `wörd${random(1 + random(1 + random(5_000)))}`
  const lines = [...Array.from({ length: count - 1 }, () => Array.from({ length: 4 }, word).join(' ')), LAST_LINE]
  const counts = new Map<string, number>()
  const words = lines
    .flatMap((line) => line.split(' '))
    .map((word) => ({ word, count: counts.set(word, (counts.get(word) ?? 0) + 1).get(word) }))
  return { lines, words }
}

/** Clicks up to 12 s out of order, so that some are late. */
function generateClicks(count: number, random: (bound: number) => number) {
  const clicks = Array.from({ length: count }, (_, index) => ({
    user: `user${random(12)}`,
    url: `/${index}`,
    timestamp: 1_700_000_000_000 + index * 500 - random(12_000),
  }))
  const windows = new Map<string, { user: string; start: number; end: number; count: number }>()
  const late = []
  let watermarkMs = Number.NEGATIVE_INFINITY
  for (const click of clicks) {
    const { user, timestamp } = click
    const start = timestamp - (timestamp % WINDOW_MS)
    const end = start + WINDOW_MS
    const id = `${user} ${start}`
    if (end - 1 <= watermarkMs) late.push(click)
    else windows.set(id, { user, start, end, count: (windows.get(id)?.count ?? 0) + 1 })
    watermarkMs = Math.max(watermarkMs, timestamp - DELAY_MS - 1)
  }
  return { clicks, windows: [...windows.values()], late }
}

/** The contents of the two input files, and the lines that each output folder must hold, worked out by plain loops. */
export function generateInputs(count: number, seed: number) {
  const random = seeded(seed)
  const { lines, words } = generateText(count, random)
  const { clicks, windows, late } = generateClicks(count, random)
  const asJson = (records: unknown[]) => records.map((record) => JSON.stringify(record))
  return {
    files: { 'text.txt': `${lines.join('\n')}\n`, 'clicks.jsonl': `${asJson(clicks).join('\n')}\n` },
    expected: { words: asJson(words), windows: asJson(windows), late: asJson(late) },
  }
}
