import { type CodeMarks, type StateDescription, shortHash } from '../../core/graph/state-description.js'
import { keyTypeFromText } from './function-text.js'
import type { DraftNode } from './graph-builder.js'

/** A place lists the uids of all that feeds it, which a wide union makes many. */
const LONGEST_PLACE = 1000

export const isStateful = ({ transformation: { state = [] } }: DraftNode): boolean => state.length > 0

const markOf = (parts: unknown[]): string =>
  shortHash(JSON.stringify(parts, (_key, part) => (typeof part === 'function' ? String(part) : part)))

function marksOf(nodes: DraftNode[]): CodeMarks[] {
  const own = nodes.map(({ transformation: { type, code } }) => markOf([type, code]))
  const step = ({ id, name }: DraftNode): string => `${own[id]} ${name}`
  const readers = nodes.map((): DraftNode[] => [])
  for (const node of nodes) for (const { from } of node.inputs.flat()) readers[from.id]?.push(node)
  const upstream = (endsAt: (node: DraftNode) => boolean): string[] => {
    const marks: string[] = []
    for (const { inputs } of nodes) {
      marks.push(markOf(inputs.flat().map(({ from }) => (endsAt(from) ? [] : [step(from), marks[from.id]]))))
    }
    return marks
  }
  const before = upstream(isStateful)
  const branch = upstream((node) => isStateful(node) || readers[node.id]?.length !== 1)
  const sinks: string[][] = []
  for (const node of nodes.toReversed()) {
    const reached = readers[node.id]?.flatMap(({ id }) => sinks[id] ?? []) ?? []
    sinks[node.id] = node.transformation.kind === 'sink' ? [step(node)] : [...new Set(reached)].sort()
  }
  return nodes.map(({ id, inputs }) => ({
    own: own[id] as string,
    key: markOf([...new Set(inputs.flat().flatMap(({ keyOf }) => (keyOf ? String(keyOf) : [])))]),
    before: before[id] as string,
    branch: branch[id] as string,
    after: markOf(readers[id]?.map(step).sort() ?? []),
    sinks: markOf(sinks[id] ?? []),
  }))
}

/** By node id, for those that have state. */
export function describeStates(nodes: DraftNode[], places: string[]): (StateDescription | undefined)[] {
  const marks = marksOf(nodes)
  return nodes.map((node) => {
    if (!isStateful(node)) return undefined
    const place = places[node.id] as string
    const keyTypes = [...new Set(node.inputs.flat().flatMap(({ keyOf }) => (keyOf && keyTypeFromText(keyOf)) ?? []))]
    return {
      ...node.transformation.meaning,
      keyTypes: keyTypes.length > 0 ? keyTypes : undefined,
      place: place.length > LONGEST_PLACE ? shortHash(place) : place,
      generated: node.uid === undefined,
      marks: marks[node.id] as CodeMarks,
    }
  })
}
