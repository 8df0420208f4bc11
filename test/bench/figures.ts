export interface Figure {
  name: string
  millrace: number
  flink: number | null
  unit: string
  /** Above 1 when Millrace is better. */
  advantage: number | null
  /** The least advantage. For Millrace alone it is a bound on the figure itself, and `bound` says which. */
  target: number | null
  bound?: 'at least' | 'at most'
  /** Every run, in order. The figures above are their medians. */
  runs?: { millrace: number[]; flink?: number[] }
}

export function percentile(values: number[], share: number): number {
  if (values.length === 0) throw new Error('Nothing was measured.')
  const sorted = values.toSorted((a, b) => a - b)
  const place = (sorted.length - 1) * share
  return sorted[Math.floor(place)] + (sorted[Math.ceil(place)] - sorted[Math.floor(place)]) * (place % 1)
}

export const median = (values: number[]): number => percentile(values, 0.5)

export const geometricMean = (values: number[]): number =>
  Math.exp(values.reduce((sum, value) => sum + Math.log(value), 0) / values.length)

export function compared(
  name: string,
  unit: string,
  runs: { millrace: number[]; flink: number[] },
  { better, target }: { better: 'higher' | 'lower'; target?: number },
): Figure {
  const [millrace, flink] = [median(runs.millrace), median(runs.flink)]
  const advantage = better === 'higher' ? millrace / flink : flink / millrace
  return { name, millrace, flink, unit, advantage, target: target ?? null, bound: 'at least', runs }
}

export function alone(
  name: string,
  unit: string,
  measured: number | number[],
  { atLeast, atMost }: { atLeast?: number; atMost?: number } = {},
): Figure {
  const target = atLeast ?? atMost ?? null
  return {
    name,
    millrace: median([measured].flat()),
    flink: null,
    unit,
    advantage: null,
    target,
    bound: target === null ? undefined : atLeast === undefined ? 'at most' : 'at least',
    runs: Array.isArray(measured) ? { millrace: measured } : undefined,
  }
}

export const whole = (count: number): string => count.toLocaleString('en-US')

const rounded = (value: number): string => value.toLocaleString('en-US', { maximumSignificantDigits: 3 })

function withSpread(value: number | null, runs: number[] = []): string {
  if (value === null) return ''
  if (runs.length < 2) return rounded(value)
  return `${rounded(value)} (${rounded(Math.min(...runs))}–${rounded(Math.max(...runs))})`
}

function verdict({ millrace, advantage, target, bound }: Figure): string {
  if (target === null) return ''
  const value = advantage ?? millrace
  const met = bound === 'at most' ? value <= target : value >= target
  return `${bound} ${whole(target)}${advantage === null ? '' : ' ×'}: ${met ? 'met' : '**missed**'}`
}

function table(head: string[], rows: string[][]): string[] {
  if (rows.length === 0) return []
  return [[head, head.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n')]
}

/** One table of the comparisons and one of Millrace alone. Brackets hold the lowest and highest run. */
export function markdown(figures: Figure[]): string {
  const start = ({ name, unit, millrace, runs }: Figure): string[] => [name, unit, withSpread(millrace, runs?.millrace)]
  const both = figures.flatMap((figure) =>
    figure.advantage === null
      ? []
      : [
          [
            ...start(figure),
            withSpread(figure.flink, figure.runs?.flink),
            `${rounded(figure.advantage)} ×`,
            verdict(figure),
          ],
        ],
  )
  const one = figures.filter(({ advantage }) => advantage === null).map((figure) => [...start(figure), verdict(figure)])
  return [
    ...table(['Figure', 'Unit', 'Millrace', 'Flink', 'Advantage', 'Target'], both),
    ...table(['Figure', 'Unit', 'Millrace', 'Target'], one),
  ].join('\n\n')
}
