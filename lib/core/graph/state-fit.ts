import type { StreamGraph, StreamNode } from './stream-graph.js'

export type StatefulNode = Pick<StreamNode, 'uid' | 'name' | 'state'>

export interface Misfit {
  uid: string
  problem: string
  /** False when only some of its named states are lost. */
  isWhole: boolean
}

export const statefulNodes = ({ nodes }: StreamGraph): StatefulNode[] =>
  nodes.filter(({ state }) => state.length > 0).map(({ uid, name, state }) => ({ uid, name, state }))

/** The operators whose state a job could not take over. */
export function findMisfits(stored: StatefulNode[], graph: StreamGraph): Misfit[] {
  return stored.flatMap(({ uid, name, state: [layout, ...named] }): Misfit[] => {
    const node = graph.nodes.find((each) => each.uid === uid)
    const misfit = (text: string, isWhole: boolean): Misfit[] => [
      { uid, problem: `"${name}" (uid ${uid}) ${text}`, isWhole },
    ]
    if (!node) return misfit('is not in the job', true)
    if (node.state[0] !== layout) return misfit(`stored ${layout}, but now keeps ${node.state[0] ?? 'no state'}`, true)
    const dropped = named.filter((each) => !node.state.includes(each, 1))
    return dropped.length > 0 ? misfit(`no longer declares the state ${dropped.join(', ')}`, false) : []
  })
}
