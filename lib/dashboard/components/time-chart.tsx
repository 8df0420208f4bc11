import type { VNode } from 'preact'
import { useEffect, useRef } from 'preact/hooks'
import Plot from 'uplot'
import { formatClock, NONE } from '../model/format.js'
import { useWidth } from './use-width.js'

const HEIGHT = 170
const SHORTEST_SPAN_MS = 60_000
/** A canvas cannot follow the theme, so these suit both. */
const COLOURS = ['#159aa6', '#c9761a']
const AXIS: Plot.Axis = {
  stroke: '#748589',
  font: '11px Arial, sans-serif',
  grid: { stroke: '#74858926', width: 1 },
  ticks: { show: false },
}

interface TimeChartProps {
  timesMs: number[]
  series: { name: string; values: (number | undefined)[] }[]
  format(value: number): string
}

function optionsOf({ series, format }: TimeChartProps): Plot.Options {
  return {
    width: 0,
    height: HEIGHT,
    ms: 1,
    padding: [12, 32, 0, 0],
    legend: { show: true },
    cursor: { y: false, drag: { x: false, y: false } },
    scales: {
      x: { range: (_, from, to) => [Math.min(from, to - SHORTEST_SPAN_MS), to] },
      y: { range: (_, least, most) => [Math.min(0, least * 1.15), Math.max(1, most * 1.15)] },
    },
    axes: [
      { ...AXIS, size: 28, space: 80, values: (_, ticks) => ticks.map(formatClock) },
      { ...AXIS, size: 76, values: (_, ticks) => ticks.map(format) },
    ],
    series: [
      { label: 'At', value: (plot, timeMs) => formatClock(timeMs ?? plot.data[0].at(-1) ?? 0) },
      ...series.map(
        ({ name }, index): Plot.Series => ({
          label: name,
          stroke: COLOURS[index],
          fill: index === 0 ? `${COLOURS[index]}1f` : undefined,
          width: 2,
          // The first values are too few to make a line.
          points: { show: (plot) => plot.data[0].length < 4, size: 5 },
          value(plot: Plot, value: number | null, column: number, hovered: number | null): string {
            const shown = hovered === null ? plot.data[column]?.at(-1) : value
            return typeof shown === 'number' ? format(shown) : NONE
          },
        }),
      ),
    ],
  }
}

/** Its legend gives the values under the pointer, or else the latest. */
export function TimeChart(props: TimeChartProps): VNode {
  const box = useRef<HTMLDivElement>(null)
  const plot = useRef<Plot | undefined>(undefined)
  const width = useWidth(box)
  useEffect(() => {
    plot.current = new Plot(optionsOf(props), undefined, box.current ?? undefined)
    return () => plot.current?.destroy()
  }, [])
  useEffect(() => {
    plot.current?.setSize({ width, height: HEIGHT })
    plot.current?.setData([props.timesMs, ...props.series.map(({ values }) => values.map((value) => value ?? null))])
  })
  return <div ref={box} class="chart" />
}
