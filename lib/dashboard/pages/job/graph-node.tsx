import type { VNode } from 'preact'
import type { JobView } from '../../../core/protocol/views.js'
import { Bar } from '../../components/bar.js'
import type { DrawnNode } from '../../model/drawings.js'
import { formatCount, formatEventTime, formatRate, formatShare, NONE } from '../../model/format.js'
import { type Meter, pressureOf, type Reading, read } from '../../model/rates.js'

const TONES = { ok: '', low: 'warn', high: 'bad' }

interface GraphNodeProps {
  node: DrawnNode
  isCompact: boolean
  job: JobView
  meter: Meter
}

function flowOf({ hasInput, hasOutput }: DrawnNode, into: string, outOf: string): string {
  return [hasInput && `${into} in`, hasOutput && `${outOf} out`].filter(Boolean).join(' · ')
}

/** A chain from a source to a sink has neither input nor output, so it shows what its source reads. */
function ratesOf(node: DrawnNode, reading: Reading, meter: Meter): string {
  const flow = flowOf(node, formatRate(reading.inPerSecond), formatRate(reading.outPerSecond))
  return (
    flow || `${formatRate(read(meter, { ...node.scope, nodeIds: node.scope.nodeIds.slice(0, 1) }).outPerSecond)} read`
  )
}

function totalsOf(node: DrawnNode, { operators }: JobView): string {
  const { nodeIds } = node.scope
  const [first, last] = [operators[nodeIds[0] ?? 0], operators[nodeIds.at(-1) ?? 0]]
  const flow = flowOf(node, formatCount(first?.recordsIn ?? 0), formatCount(last?.recordsOut ?? 0))
  return flow || `${formatCount(first?.recordsOut ?? 0)} read`
}

function Figures({ reading, tone }: { reading: Reading; tone: string }): VNode {
  const { busy, backpressured, watermarkMs } = reading
  return (
    <dl>
      <dt>Busy</dt>
      <dd>
        <Bar share={busy ?? 0} />
        <span class="share">{formatShare(busy)}</span>
      </dd>
      <dt>Backpressure</dt>
      <dd>
        <Bar share={backpressured ?? 0} tone={tone} />
        <span class="share">{formatShare(backpressured)}</span>
      </dd>
      <dt>Watermark</dt>
      <dd>{formatEventTime(watermarkMs)}</dd>
    </dl>
  )
}

/** Rates while its tasks run, and totals otherwise. */
export function GraphNode({ node, isCompact, job, meter }: GraphNodeProps): VNode {
  const reading = read(meter, node.scope)
  const tone = TONES[pressureOf(reading)]
  const idle = isCompact ? NONE : totalsOf(node, job)
  return (
    <article
      class={`node hue-${node.scope.vertexId % 6} ${tone} ${isCompact ? 'compact' : ''}`}
      aria-label={`${node.title} ${node.detail}`}
    >
      <header>
        <h3 title={node.title}>{node.title}</h3>
        <span class="index">{node.detail}</span>
      </header>
      <p class="flow">
        {job.tasks.length > 0 ? ratesOf(node, reading, meter) : idle}
        {isCompact && tone && <span class={`flag ${tone}`}> {formatShare(reading.backpressured)} blocked</span>}
      </p>
      {!isCompact && <Figures reading={reading} tone={tone} />}
    </article>
  )
}
