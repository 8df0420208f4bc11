import type { VNode } from 'preact'
import { Card } from '../../components/card.js'
import { Empty } from '../../components/states.js'
import { TimeChart } from '../../components/time-chart.js'
import { formatDuration, formatRate } from '../../model/format.js'
import type { Point } from '../../model/rates.js'

export function Charts({ points, isOver }: { points: Point[]; isOver: boolean }): VNode | null {
  if (isOver && points.length === 0) return null
  const timesMs = points.map(({ timeMs }) => timeMs)
  const valuesOf = (key: keyof Point): (number | undefined)[] => points.map((point) => point[key])
  const has = (key: keyof Point): boolean => points.some((point) => point[key] !== undefined)
  const throughput = [
    { name: 'Read', values: valuesOf('inPerSecond') },
    { name: 'Written', values: valuesOf('outPerSecond') },
  ]
  return (
    <div class="columns">
      <Card title="Throughput" aside="Records, since this page was opened.">
        {has('inPerSecond') ? (
          <TimeChart timesMs={timesMs} series={throughput} format={formatRate} />
        ) : (
          <Empty title="Nothing is measured yet">A rate takes two heartbeats of running tasks.</Empty>
        )}
      </Card>
      <Card title="Watermark lag" aside="The lowest watermark, behind the clock.">
        {has('lagMs') ? (
          <TimeChart timesMs={timesMs} series={[{ name: 'Lag', values: valuesOf('lagMs') }]} format={formatDuration} />
        ) : (
          <Empty title="No watermark so far">
            A stream has them once <code>withEventTime</code> has seen a record.
          </Empty>
        )}
      </Card>
    </div>
  )
}
