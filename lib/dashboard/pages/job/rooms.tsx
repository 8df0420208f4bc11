import type { VNode } from 'preact'
import { DISK_LIMITS, fullestHeap } from '../../../core/diagnosis/room.js'
import type { RoomView } from '../../../core/protocol/views.js'
import { Bar } from '../../components/bar.js'
import { Card } from '../../components/card.js'
import { type Column, Table } from '../../components/table.js'
import { formatBytes, NONE, shortContainerId } from '../../model/format.js'

const gauge = (bytes: number, limitBytes: number): VNode => (
  <div class="gauge">
    <span>
      {formatBytes(bytes)} of {formatBytes(limitBytes)}
    </span>
    <Bar share={bytes / limitBytes} />
  </div>
)

const COLUMNS: Column<RoomView>[] = [
  { name: 'TaskManager', kind: 'main', cell: ({ containerId }) => shortContainerId(containerId) },
  {
    name: 'Fullest heap',
    cell: ({ heaps }) => {
      const heap = fullestHeap(heaps)
      return heap?.liveBytes ? gauge(heap.liveBytes, heap.limitBytes) : NONE
    },
  },
  { name: 'Disk', cell: ({ disk }) => gauge(disk.usedBytes, disk.limitBytes) },
  { name: 'Disk limited by', cell: ({ disk }) => DISK_LIMITS[disk.limitedBy] },
  { name: 'State files', kind: 'number', cell: ({ disk }) => formatBytes(disk.wantedBytes) },
]

export function Rooms({ rooms }: { rooms: RoomView[] }): VNode {
  return (
    <Card title="Heap and disk" aside="State files that do not fit on the disk are read from the bucket.">
      <Table columns={COLUMNS} rows={rooms} keyOf={({ containerId }) => containerId} />
    </Card>
  )
}
