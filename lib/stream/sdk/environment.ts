import { counted } from '../../core/figures.js'
import { shortHash } from '../../core/graph/state-description.js'
import { InputError } from '../../core/protocol/failure.js'
import { PARALLELISM_LIMIT } from '../../core/settings/job-settings.js'
import { checkOptions } from '../connectors/options.js'
import type { EventTimeOptions } from '../engine/api/event-time.js'
import type { Source, Split } from '../engine/api/source.js'
import { SourceOperator, type SourcePlan } from '../engine/operators/source.js'
import { preview } from '../failure.js'
import { label, wholeNumber } from './checks.js'
import { flowsOf } from './flows.js'
import type { DraftNode, GraphBuilder, Transformation } from './graph-builder.js'
import { OperatorStream } from './stream.js'
import { eventTimeRules } from './watermarks.js'

const LONGEST_INPUTS = 8000

export interface SourceOptions {
  /** Holds the source to this pace, over all its subtasks. */
  recordsPerSecond?: number
}

/** A source's transformation, which `withEventTime` and the test harness can still amend. */
export interface SourceTransformation extends Transformation {
  plan: SourcePlan
}

function inputsOf({ name, inputs }: Source<unknown>): string[] | undefined {
  if (inputs === undefined) return undefined
  if (!Array.isArray(inputs) || !inputs.every((input) => typeof input === 'string' && input !== '')) {
    throw new InputError(`The inputs of source "${name}" must be an array of texts, not ${preview(inputs)}.`)
  }
  const all = [...new Set<string>(inputs)].sort()
  const text = all.join('\n')
  // A graph is stored in one item, and a job may name thousands of files.
  return text.length > LONGEST_INPUTS ? [`${counted(all.length, 'input')} (hash ${shortHash(text)})`] : all
}

export function sourceTransformation(plan: SourcePlan): SourceTransformation {
  const { source } = plan
  if (typeof source?.read !== 'function' || typeof source.bounded !== 'boolean') {
    throw new InputError(
      `env.from takes a source, such as files.text(path) or elements([...]), not ${preview(source)}. ` +
        'One of your own needs name, bounded and read.',
    )
  }
  return {
    type: 'source',
    kind: 'source',
    name: label(source.name, "A source's name"),
    bounded: source.bounded,
    state: [`source:${source.name}`],
    meaning: { inputs: inputsOf(source) },
    code: [source.name, source.inputs ?? [source.splitPages ?? source.splits, source.read]],
    serialBecause: source.splits || source.splitPages ? undefined : 'it has only one split',
    create: (context) => new SourceOperator(context, plan),
    plan,
  }
}

class SourceStream<T> extends OperatorStream<T> {
  constructor(
    builder: GraphBuilder,
    private readonly node: DraftNode,
    private readonly plan: SourcePlan,
  ) {
    super(builder, node)
  }

  /** Inside the source, each split can have watermarks of its own. */
  override withEventTime(options: EventTimeOptions<T>): OperatorStream<T> {
    if (this.plan.eventTime) return super.withEventTime(options)
    this.plan.eventTime = eventTimeRules(options)
    if (options.maxAhead === undefined) return this
    this.node.dropsFuture = true
    return new OperatorStream(this.builder, this.node, { withoutFuture: true })
  }
}

/** What a job's builder starts from. */
export class Environment {
  readonly #builder: GraphBuilder

  /** @internal */
  constructor(builder: GraphBuilder) {
    this.#builder = builder
  }

  from<T, S extends Split, Position>(source: Source<T, S, Position>, options: SourceOptions = {}): OperatorStream<T> {
    checkOptions(options, ['recordsPerSecond'], 'env.from')
    const { recordsPerSecond } = options
    if (recordsPerSecond !== undefined && !(recordsPerSecond > 0)) {
      throw new InputError(`recordsPerSecond must be above 0, not ${preview(recordsPerSecond)}.`)
    }
    const plan: SourcePlan = { source, recordsPerSecond, flows: () => flowsOf(this.#builder.nodes, node) }
    const node = this.#builder.add(sourceTransformation(plan), [])
    return new SourceStream(this.#builder, node, plan)
  }

  /** For every operator that sets none of its own. It overrides `-p`. */
  setParallelism(parallelism: number): this {
    this.#builder.parallelism = wholeNumber(parallelism, 'Parallelism', PARALLELISM_LIMIT)
    return this
  }

  /** The number of key groups, which bounds parallelism for the life of the job's state. */
  setMaxParallelism(maxParallelism: number): this {
    this.#builder.maxParallelism = wholeNumber(maxParallelism, 'Maximum parallelism', PARALLELISM_LIMIT)
    return this
  }

  /** Makes every operator a task of its own. */
  disableChaining(): this {
    this.#builder.chaining = false
    return this
  }
}
