import { counted } from '../../core/figures.js'
import type { ClusterView, QueueView, Resources, Wait } from '../../core/protocol/views.js'
import { indent, table } from './text.js'

export interface Waiter {
  id: string
  name: string
  queue: string
  waiting: Wait
}

const amount = ({ memoryMb, vcores }: Resources): string =>
  `${memoryMb.toLocaleString('en-US')} MB, ${counted(vcores, 'vcore')}`

function rowsOf(queue: QueueView, depth: number): (string | number)[][] {
  const { name, capacity, guaranteed, maximum, used, activeApplications, pendingApplications, children } = queue
  const share = `${Number(capacity.toFixed(1))}%`
  const row = [
    '  '.repeat(depth) + name,
    share,
    ...[guaranteed, maximum, used].map(amount),
    activeApplications,
    pendingApplications,
  ]
  return [row, ...children.flatMap((child) => rowsOf(child, depth + 1))]
}

export function drawQueues({ root, minimumAllocation, maximumAllocation }: ClusterView, waiters: Waiter[]): string[] {
  const line = table(waiters.map(({ id, name, queue, waiting }) => [queue, waiting.place, id, name, waiting.message]))
  return [
    ...table([['QUEUE', 'CAPACITY', 'GUARANTEED', 'MAXIMUM', 'USED', 'ACTIVE', 'PENDING'], ...rowsOf(root, 0)]),
    '',
    `A container has from ${amount(minimumAllocation)} to ${amount(maximumAllocation)}.`,
    ...(line.length > 0 ? ['', 'Waiting', ...indent(line)] : []),
  ]
}
