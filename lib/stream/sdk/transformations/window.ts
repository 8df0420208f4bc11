import { InputError } from '../../../core/protocol/failure.js'
import type { Duration } from '../../../core/settings/units.js'
import { checkOptions } from '../../connectors/options.js'
import type { SideOutput } from '../../engine/api/side-output.js'
import type { Trigger, WindowAssigner } from '../../engine/api/windows.js'
import type { KeySelector } from '../../engine/keys.js'
import { type Accumulation, migrationOverLatest, overLatest } from '../../engine/windows/accumulation.js'
import { SlicedWindowOperator } from '../../engine/windows/sliced-window-operator.js'
import { WindowOperator } from '../../engine/windows/window-operator.js'
import type { WindowPlan } from '../../engine/windows/window-plan.js'
import { preview } from '../../failure.js'
import type { Migration } from '../../state/migration.js'
import { durationMs } from '../checks.js'
import type { Transformation } from '../graph-builder.js'
import { triggers, withEarlyFirings } from '../triggers.js'

export interface WindowOptions<T> {
  /** Fires the windows in place of the default. */
  trigger?: Trigger<T>
  /** Fires them while they are open, besides the default firing at their end. */
  early?: Trigger<T>
  /** Event time only. A window stays this long after its end, and fires again for each record that comes. */
  allowedLateness?: Duration
  /** Where records go that are too late for all their windows. Without it they are dropped and counted. */
  lateOutput?: SideOutput<T>
}

export interface WindowSpec {
  /** One for each input; none for `windowAll`. */
  keyOf: KeySelector[]
  assigner: WindowAssigner
  options: Omit<WindowOptions<never>, 'lateOutput'> & { lateOutput?: SideOutput<unknown> }
}

export const sameKey = (): number => 0

function countTrigger({ size, slide, flushAtEnd }: Extract<WindowAssigner, { kind: 'count' }>): Trigger {
  const trigger: Trigger<unknown, number> = {
    ...triggers.count(slide),
    // The only event-time timer is the one at the end of input.
    onEventTime: (_timeMs, { state }) => (flushAtEnd && state !== undefined ? 'fire' : undefined),
  }
  return size === slide ? triggers.purging(trigger) : trigger
}

function triggerOf({ assigner, options: { trigger, early } }: WindowSpec): Trigger {
  if (trigger && early) throw new InputError('A window takes trigger or early, not both.')
  const custom = (trigger ?? early) as Trigger | undefined
  if (assigner.kind === 'count') {
    if (custom) throw new InputError('A count window has its own trigger. Use windows.global() with yours.')
    return countTrigger(assigner)
  }
  if (custom && (typeof custom.name !== 'string' || typeof custom.onRecord !== 'function')) {
    throw new InputError(`A trigger needs a name and an onRecord function, unlike ${preview(custom)}.`)
  }
  const time = assigner.kind === 'global' ? 'event' : assigner.time
  const standard = time === 'event' ? triggers.eventTime() : triggers.processingTime()
  return custom === undefined ? standard : trigger ? custom : withEarlyFirings(standard, custom)
}

/** Stored windows fit only an operator that would have made the same ones. */
function shapeOf(assigner: WindowAssigner): string {
  switch (assigner.kind) {
    case 'sliding':
      return `${assigner.sizeMs} ms every ${assigner.slideMs} ms from ${assigner.offsetMs}, in ${assigner.time} time`
    case 'session':
      return `sessions in ${assigner.time} time`
    case 'count':
      return `${assigner.size} records every ${assigner.slide}`
    case 'global':
      return 'global'
    default:
      throw new InputError(`A window must come from windows.tumbling(...) or the like, not be ${preview(assigner)}.`)
  }
}

/** What the user gave a window's method. */
export interface WindowFunction {
  code: unknown[]
  /** As in `StateDescription`. */
  aggregate?: string
  /** Of what the accumulation keeps. */
  migration?: Migration
}

export function windowTransformation(
  type: string,
  spec: WindowSpec,
  given: Accumulation,
  { code, aggregate, migration }: WindowFunction,
): Transformation {
  const { keyOf, assigner, options } = spec
  checkOptions(options, ['trigger', 'early', 'allowedLateness', 'lateOutput'], 'A window')
  const shape = shapeOf(assigner ?? {})
  const byEventTime = 'time' in assigner && assigner.time === 'event'
  if (!byEventTime && (options.allowedLateness !== undefined || options.lateOutput)) {
    throw new InputError('allowedLateness and lateOutput apply only to event-time windows.')
  }
  if (assigner.kind === 'session' && !given.merge) {
    throw new InputError('Sessions merge, so their aggregate needs a merge function.')
  }
  const byDefaultTrigger = !options.trigger && !options.early
  const keepsLatest = assigner.kind === 'count' && assigner.size !== assigner.slide
  const plan: WindowPlan = {
    keyOf: keyOf.length > 0 ? keyOf : [sameKey],
    keyed: keyOf.length > 0,
    assigner,
    trigger: triggerOf(spec),
    firesOnWatermark: byEventTime && byDefaultTrigger,
    accumulation: keepsLatest ? overLatest(assigner.size, given) : given,
    migration: keepsLatest ? migrationOverLatest(migration, given) : migration,
    latenessMs: durationMs(options.allowedLateness ?? 0, 'allowedLateness', 0),
    lateOutput: options.lateOutput,
  }
  const sliced =
    byDefaultTrigger &&
    assigner.kind === 'sliding' &&
    (assigner.slideMs === assigner.sizeMs || (assigner.slideMs < assigner.sizeMs && given.sliceable))
  const layout = [shape, plan.accumulation.layout, sliced ? 'sliced' : `trigger ${plan.trigger.name}`]
  return {
    type,
    state: [`windows (${[...layout, `lateness ${plan.latenessMs} ms`].join('; ')})`],
    meaning: {
      aggregate: keepsLatest ? undefined : aggregate,
      windows: assigner.kind === 'session' ? `a gap of ${assigner.gapMs} ms` : undefined,
      version: plan.migration?.version,
    },
    code,
    serialBecause: plan.keyed ? undefined : 'windowAll brings all records together',
    ignoresRecords: plan.accumulation.ignoresRecords && byDefaultTrigger,
    create(context) {
      const own = context.keysOnly ? { ...plan, keyOf: [(key: unknown): unknown => key] } : plan
      return sliced ? new SlicedWindowOperator(context, own, assigner) : new WindowOperator(context, own)
    },
  }
}
