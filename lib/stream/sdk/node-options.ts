import { InputError } from '../../core/protocol/failure.js'
import { PARALLELISM_LIMIT } from '../../core/settings/job-settings.js'
import { label, wholeNumber } from './checks.js'
import type { DraftNode } from './graph-builder.js'

/** Options of the source, operator or sink that was just added. */
export interface NodeOptions {
  /** What plans, metrics and errors call it. */
  name(name: string): this
  /** What its state is stored under. Give one to every stateful operator of a job that will be upgraded. */
  uid(uid: string): this
  /** Overrides the job's parallelism, and stays the same through a rescale. */
  setParallelism(parallelism: number): this
  /** Only subtasks of the same group share a slot. Operators downstream inherit the group. */
  slotSharingGroup(group: string): this
  /** Keeps it out of the chain of the operator before it. */
  startNewChain(): this
  /** Keeps it out of every chain. */
  disableChaining(): this
}

declare const COLLECTS: unique symbol

/** A `collect()`. A builder that returns it, or an array of them, gives a driver the types of the job's results. */
export interface Collected<T, Name extends string> extends NodeOptions {
  /** Only the type exists. */
  readonly [COLLECTS]: { name: Name; record: T }
}

type Returned<Built> = Extract<Built extends readonly (infer One)[] ? One : Built, Collected<unknown, string>>
type RecordOf<One, Name> = One extends Collected<infer T, infer Own> ? (Name extends Own ? T : never) : never

export type CollectedNames<Built> = [Returned<Built>] extends [never]
  ? string
  : Returned<Built>[typeof COLLECTS]['name']
export type CollectedRecord<Built, Name> = [Returned<Built>] extends [never] ? unknown : RecordOf<Returned<Built>, Name>

export class NodeConfigurator implements NodeOptions {
  constructor(private readonly node: DraftNode) {}

  name(name: string): this {
    this.node.name = label(name, 'A name')
    return this
  }

  uid(uid: string): this {
    this.node.uid = label(uid, 'A uid')
    return this
  }

  setParallelism(parallelism: number): this {
    const { name, transformation } = this.node
    if (wholeNumber(parallelism, 'Parallelism', PARALLELISM_LIMIT) > 1 && transformation.serialBecause) {
      throw new InputError(`"${name}" cannot have parallelism ${parallelism}, because ${transformation.serialBecause}.`)
    }
    this.node.parallelism = parallelism
    return this
  }

  slotSharingGroup(group: string): this {
    this.node.slotSharingGroup = label(group, 'A slot sharing group')
    return this
  }

  startNewChain(): this {
    this.node.chaining = 'head'
    return this
  }

  disableChaining(): this {
    this.node.chaining = 'never'
    return this
  }
}
