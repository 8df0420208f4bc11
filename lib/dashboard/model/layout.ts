import { graphlib, layout } from '@dagrejs/dagre'
import type { Drawing, DrawnEdge, DrawnNode } from './drawings.js'

export interface Box {
  left: number
  top: number
  width: number
  height: number
}

interface Position {
  x: number
  y: number
}

export interface Layout {
  width: number
  height: number
  nodes: (DrawnNode & { box: Box })[]
  groups: { name: string; box: Box }[]
  edges: (DrawnEdge & { path: string; middle: Position })[]
}

export type Direction = 'LR' | 'TB'

const FULL_SIZE = { width: 232, height: 148 }
const COMPACT_SIZE = { width: 232, height: 58 }
const MARGIN = 24
const GROUP_PADDING = { side: 14, top: 32 }
const LABEL_CHARACTER_WIDTH = 7

/** An S-curve through each pair of points, leaving and arriving along the direction of flow. */
function curveThrough(points: Position[], direction: Direction): string {
  const steps = points.map(({ x, y }, index) => {
    const from = points[index - 1]
    if (!from) return `M${x},${y}`
    const [midX, midY] = [(from.x + x) / 2, (from.y + y) / 2]
    return direction === 'LR'
      ? `C${midX},${from.y} ${midX},${y} ${x},${y}`
      : `C${from.x},${midY} ${x},${midY} ${x},${y}`
  })
  return steps.join(' ')
}

function portsOf(from: Box, to: Box, direction: Direction): [Position, Position] {
  const middleOf = ({ left, top, width, height }: Box): Position => ({ x: left + width / 2, y: top + height / 2 })
  const [start, end] = [middleOf(from), middleOf(to)]
  return direction === 'LR'
    ? [
        { ...start, x: from.left + from.width },
        { ...end, x: to.left },
      ]
    : [
        { ...start, y: from.top + from.height },
        { ...end, y: to.top },
      ]
}

function around(boxes: Box[]): Box {
  const { side, top: above } = GROUP_PADDING
  const left = Math.min(...boxes.map((box) => box.left)) - side
  const top = Math.min(...boxes.map((box) => box.top)) - above
  const width = Math.max(...boxes.map((box) => box.left + box.width)) + side - left
  return { left, top, width, height: Math.max(...boxes.map((box) => box.top + box.height)) + side - top }
}

/**
 * Moves each group into a band of its own, and keeps each node's rank. dagre's own clusters leave a lane for every
 * edge between two of them, which makes an all-to-all exchange mostly empty space.
 */
function stackGroups(nodes: Layout['nodes'], names: string[]): Layout['groups'] {
  let bandTop = MARGIN
  return names.map((name) => {
    const boxes = nodes.filter(({ group }) => group === name).map(({ box }) => box)
    const rows = new Map<number, number>()
    for (const box of boxes) {
      const row = rows.get(box.left) ?? 0
      rows.set(box.left, row + 1)
      box.top = bandTop + GROUP_PADDING.top + row * (box.height + GROUP_PADDING.side)
    }
    const box = around(boxes)
    bandTop = box.top + box.height + GROUP_PADDING.side
    return { name, box }
  })
}

export function layOut({ nodes, edges, isCompact }: Drawing, preferred: Direction): Layout {
  const direction = isCompact ? 'LR' : preferred
  const size = isCompact ? COMPACT_SIZE : FULL_SIZE
  const graph = new graphlib.Graph({ multigraph: true })
  const ranksep = isCompact ? 84 : 36
  graph.setGraph({
    rankdir: direction,
    nodesep: 16,
    edgesep: isCompact ? 1 : 16,
    ranksep,
    marginx: MARGIN,
    marginy: MARGIN,
  })
  for (const { id } of nodes) graph.setNode(id, { ...size })
  for (const [index, { from, to, label = '' }] of edges.entries()) {
    const labelSize = label ? { width: label.length * LABEL_CHARACTER_WIDTH, height: 18, labelpos: 'c' } : {}
    graph.setEdge(from, to, labelSize, String(index))
  }
  layout(graph, { disableOptimalOrderHeuristic: isCompact })

  const placed = nodes.map((node) => {
    const { x, y } = graph.node(node.id)
    return { ...node, box: { left: x - size.width / 2, top: y - size.height / 2, ...size } }
  })
  const groups = stackGroups(placed, [...new Set(nodes.flatMap(({ group }) => group ?? []))])
  const boxes = new Map(placed.map(({ id, box }) => [id, box]))
  const routed = edges.map((edge, index) => {
    const { points, x = 0, y = 0 } = graph.edge(edge.from, edge.to, String(index))
    const [start, end] = portsOf(boxes.get(edge.from) as Box, boxes.get(edge.to) as Box, direction)
    const bends: Position[] = points.slice(1, -1)
    const isDirect = groups.length > 0 || (isCompact && bends.length === 1)
    return { ...edge, path: curveThrough([start, ...(isDirect ? [] : bends), end], direction), middle: { x, y } }
  })
  const lastGroup = groups.at(-1)?.box
  const { width = 0, height = 0 } = graph.graph()
  return {
    width,
    height: lastGroup ? lastGroup.top + lastGroup.height + MARGIN : height,
    nodes: placed,
    groups,
    edges: routed,
  }
}
