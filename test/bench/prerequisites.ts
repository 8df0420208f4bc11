import { PEERS } from '../interop/peers/catalog.js'
import type { Demands } from '../support/prerequisites/check.js'
import { TOOLS } from '../support/prerequisites/tools.js'
import { WORKLOADS } from './workloads.js'

const BESIDE_FLINK = [
  'throughput',
  'cold',
  'warm',
  'memory',
  'kill',
  'large-state',
  'state-kill',
  'beyond-memory',
  ...WORKLOADS.map(({ name }) => name),
]
const FLINK = [TOOLS.jdk, TOOLS.bash, PEERS.flink, PEERS['flink-scripts']]

const RIVALS: Demands = {
  ...Object.fromEntries(BESIDE_FLINK.map((name) => [name, FLINK])),
  yarn: [TOOLS.jdk, PEERS.hadoop, PEERS['hadoop-client']],
}

export const demandsOf = (sections: string[]): Demands =>
  Object.fromEntries(sections.map((name) => [name, [TOOLS.linux, ...(RIVALS[name] ?? [])]]))
