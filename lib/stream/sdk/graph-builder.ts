import { generatedUid, type StateDescription, shortHash } from '../../core/graph/state-description.js'
import type { Partitioning, StreamEdge, StreamNode } from '../../core/graph/stream-graph.js'
import { InputError } from '../../core/protocol/failure.js'
import type { CompiledJob } from '../engine/compiled-job.js'
import type { KeySelector } from '../engine/keys.js'
import type { OperatorFactory } from '../engine/operators/operator.js'
import { describeStates, isStateful } from './descriptions.js'

/** What an SDK method adds to a job. */
export interface Transformation {
  /** The method, which is also the default name. Generated uids depend on it, so it never changes. */
  type: string
  name?: string
  kind?: StreamNode['kind']
  bounded?: boolean
  /** As in `StreamNode`. */
  state?: string[]
  meaning?: Pick<StateDescription, 'aggregate' | 'windows' | 'inputs' | 'version'>
  /** The user's functions, and any text that tells it from others of its type. */
  code?: unknown[]
  /** Why it must have parallelism 1, if it must. */
  serialBecause?: string
  /** The name that a collect sink stores its records under. */
  collects?: string
  /** Whether it is keyed, and has no use for a record beyond its key, except to pass it to a side output. */
  ignoresRecords?: boolean
  create: OperatorFactory
}

/** Where a stream's records come from, and how they are to be sent on. A union has several. */
export interface Feed {
  from: DraftNode
  partitioning?: Partitioning
  keyOf?: KeySelector
  sideOutput?: string
  /** Whether it came by way of the `maxAhead` of its source. */
  withoutFuture?: boolean
}

export interface DraftNode extends Pick<StreamNode, 'id' | 'name' | 'parallelism' | 'slotSharingGroup' | 'chaining'> {
  transformation: Transformation
  /** The feeds of each input. */
  readonly inputs: Feed[][]
  uid?: string
  /** Set on a source that applies `maxAhead` itself, and so for all its readers. */
  dropsFuture?: boolean
}

/** Collects what a job's builder declares. */
export class GraphBuilder {
  readonly nodes: DraftNode[] = []
  parallelism: number | undefined
  maxParallelism: number | undefined
  chaining = true
  private sealed = false

  /** `source` is the text that the graph is built from: the builder's own, and its arguments. */
  constructor(private readonly source: string) {}

  add(transformation: Transformation, inputs: Feed[][]): DraftNode {
    if (this.sealed) throw new InputError("A job's graph cannot change once its builder has returned.")
    if (inputs.flat().some(({ from }) => this.nodes[from.id] !== from)) {
      throw new InputError(`${transformation.type} was given a stream of another job.`)
    }
    if (
      transformation.collects !== undefined &&
      this.nodes.some((node) => node.transformation.collects === transformation.collects)
    ) {
      throw new InputError(
        `Two streams are collected as "${transformation.collects}". Give each collect() a name of its own.`,
      )
    }
    const node: DraftNode = {
      id: this.nodes.length,
      name: transformation.name ?? transformation.type,
      parallelism: transformation.serialBecause === undefined ? undefined : 1,
      chaining: 'always',
      transformation,
      inputs,
    }
    this.nodes.push(node)
    return node
  }

  compile(name: string): CompiledJob {
    this.sealed = true
    const { uids, places } = this.uids()
    const descriptions = describeStates(this.nodes, places)
    const nodes = this.nodes.map(
      ({ id, name, transformation, parallelism, slotSharingGroup, chaining }): StreamNode => ({
        id,
        uid: uids[id] as string,
        name,
        kind: transformation.kind ?? 'operator',
        parallelism,
        slotSharingGroup,
        chaining,
        bounded: transformation.bounded,
        state: transformation.state ?? [],
        description: descriptions[id],
      }),
    )
    const feeds = this.nodes.flatMap(({ id, inputs }) =>
      inputs.flatMap((feeds, input) => feeds.map((feed) => ({ ...feed, to: id, input: input as StreamEdge['input'] }))),
    )
    const deprived = feeds.find((feed) => feed.from.dropsFuture && !feed.withoutFuture && feed.sideOutput === undefined)
    if (deprived) {
      throw new InputError(
        `maxAhead would also keep records from "${this.nodes[deprived.to]?.name}", which reads source ` +
          `"${deprived.from.name}" without it. Give it the stream that withEventTime returns, with its futureOutput.`,
      )
    }
    const edges = feeds.map(({ from, to, input, partitioning, sideOutput }) => ({
      from: from.id,
      to,
      input,
      partitioning,
      sideOutput,
    }))
    const needsOnlyKeys = (node: DraftNode): boolean =>
      node.transformation.ignoresRecords === true &&
      !feeds.some((feed) => feed.from === node && feed.sideOutput !== undefined)
    const { parallelism, maxParallelism, chaining } = this
    const builderMark = shortHash(this.source)
    return {
      graph: { version: 2, name, builderMark, parallelism, maxParallelism, chaining, nodes, edges },
      operators: this.nodes.map(({ transformation }) => transformation.create),
      keySelectors: feeds.map(({ keyOf }) => keyOf),
      keysOnly: new Set(this.nodes.filter(needsOnlyKeys).map(({ id }) => id)),
    }
  }

  /**
   * An operator with no uid gets one from its type and the nearest stateful operators that feed it. So names,
   * parallelism, chaining and stateless steps can change without losing state. Stored state depends on this rule.
   */
  private uids(): { uids: string[]; places: string[] } {
    const given = new Set(this.nodes.map(({ uid }) => uid))
    const uids: string[] = []
    const places: string[] = []
    const lineages: string[] = []
    const siblings = new Map<string, number>()
    for (const node of this.nodes) {
      const { uid, transformation, inputs } = node
      const lineage = inputs
        .flat()
        .map(({ from, sideOutput }) => `${lineages[from.id]}${sideOutput === undefined ? '' : `/${sideOutput}`}`)
        .join()
      const stateful = isStateful(node)
      const place = JSON.stringify([transformation.type, stateful, lineage])
      const ordinal = siblings.get(place) ?? 0
      siblings.set(place, ordinal + 1)
      const inTurn = generatedUid(transformation.type, place, ordinal)
      // A sibling that once had this turn may have been given the uid, to keep its state.
      const own = uid ?? (given.has(inTurn) ? generatedUid(transformation.type, place, `${ordinal} again`) : inTurn)
      uids.push(own)
      places.push(place)
      lineages.push(stateful ? own : lineage)
    }
    return { uids, places }
  }
}
