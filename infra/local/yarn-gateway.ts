// The entry point of what the local cloud loads only to answer Hadoop RPC.
import { createControlPlane } from '../../functions/wiring/control-plane.js'
import { createFileStore } from '../../functions/wiring/file-store.js'
import { withDiskFiles } from '../../lib/api/yarn-rpc/disk-files.js'
import { createGateway, type Gateway } from '../../lib/api/yarn-rpc/gateway.js'
import { Negotiations } from '../../lib/control/containers/negotiations.js'
import { NODE_HOST } from '../../lib/core/protocol/yarn-rpc.js'
import type { Variables } from '../../lib/core/settings/variables.js'
import { clusterSettingsOf, createPorts } from '../../lib/platform/aws/ports.js'

export function createLocalGateway(environment: Variables, port: number, endpoint: string): Gateway {
  const ports = createPorts(environment)
  const backend = {
    control: createControlPlane(environment),
    negotiations: new Negotiations(ports, clusterSettingsOf(environment)),
    files: withDiskFiles(createFileStore(environment)),
    node: { host: NODE_HOST, port },
    httpAddress: new URL(endpoint).host,
  }
  return createGateway(backend, ports.warn)
}
