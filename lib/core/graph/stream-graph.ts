import { createHash } from 'node:crypto'
import { InputError } from '../protocol/failure.js'
import type { StateDescription } from './state-description.js'

export type Partitioning = 'forward' | 'hash' | 'rebalance' | 'rescale' | 'broadcast' | 'global'

/** One operator, as the job declared it. */
export interface StreamNode {
  /** Its index in the graph. Inputs come before what reads them. */
  id: number
  /** What its state is stored under. */
  uid: string
  name: string
  kind: 'source' | 'operator' | 'sink'
  /** Set only where the operator itself fixes it, so that the same graph can be planned at another scale. */
  parallelism?: number
  slotSharingGroup?: string
  /** `head` starts a new chain; `never` stands alone. */
  chaining: 'always' | 'head' | 'never'
  /** Sources only. */
  bounded?: boolean
  /** Empty for a stateless operator. The first entry names the layout of its state, and the rest its named states. */
  state: string[]
  /** Of an operator with state, from version 2. */
  description?: StateDescription
}

export interface StreamEdge {
  from: number
  to: number
  /** Which input of a two-input operator. */
  input: 0 | 1
  /** If absent: forward between equal parallelisms, else rebalance. */
  partitioning?: Partitioning
  sideOutput?: string
}

/** A job as plain data. The control plane plans from this alone, so it never runs a job's code. */
export interface StreamGraph {
  version: 1 | 2
  name: string
  /** From version 2: a short hash of the builder's text and arguments. */
  builderMark?: string
  parallelism?: number
  maxParallelism?: number
  chaining: boolean
  nodes: StreamNode[]
  edges: StreamEdge[]
}

/** The graph as version 1 has it: all that decides how the job runs, and nothing that only describes it. */
export function structureOf({ builderMark: _mark, nodes, ...graph }: StreamGraph): StreamGraph {
  return { ...graph, version: 1, nodes: nodes.map(({ description: _description, ...node }) => node) }
}

/** Equal for graphs of equal structure, whatever their versions and the order of their properties. */
export function fingerprint(graph: StreamGraph): string {
  const sorted = (_key: string, value: unknown): unknown =>
    typeof value === 'object' && value !== null && !Array.isArray(value)
      ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
      : value
  return createHash('sha256')
    .update(JSON.stringify(structureOf(graph), sorted))
    .digest('hex')
}

export function checkStreamGraph({ name, nodes, edges }: StreamGraph): void {
  const refuse = (problem: string): never => {
    throw new InputError(`Job "${name}" ${problem}`)
  }
  if (!nodes.some((node) => node.kind === 'source')) refuse('has no source. Start a stream with env.from(...).')
  if (!nodes.some((node) => node.kind === 'sink')) {
    refuse('has no sink, so its results would go nowhere. End a stream with .print(), .collect() or .to(sink).')
  }
  for (const { from, to } of edges) {
    if (!nodes[from] || !nodes[to] || from >= to) refuse(`has an impossible edge from node ${from} to node ${to}.`)
  }
  const fed = new Set(edges.map((edge) => edge.to))
  const byUid = new Map<string, StreamNode>()
  for (const [index, node] of nodes.entries()) {
    if (node.id !== index) refuse(`has node ${node.id} at position ${index}.`)
    if (fed.has(node.id) === (node.kind === 'source')) refuse(`has the wrong inputs for ${node.kind} "${node.name}".`)
    const twin = byUid.get(node.uid)
    if (twin) refuse(`gives the uid "${node.uid}" to both "${twin.name}" and "${node.name}". Each needs its own.`)
    byUid.set(node.uid, node)
  }
}
