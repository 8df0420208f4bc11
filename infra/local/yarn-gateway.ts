// The entry point of what the local cloud loads only to answer Hadoop RPC.
import { createControlPlane } from '../../lib/aws/control-plane.js'
import type { Environment } from '../../lib/aws/environment.js'
import { createFileStore } from '../../lib/aws/file-store.js'
import { clusterSettingsOf, createPorts } from '../../lib/aws/ports.js'
import { Negotiations } from '../../lib/control/negotiations.js'
import { NODE_HOST } from '../../lib/protocol/yarn-rpc.js'
import { withDiskFiles } from '../../lib/yarn-rpc/disk-files.js'
import { createGateway, type Gateway } from '../../lib/yarn-rpc/gateway.js'

export function createLocalGateway(environment: Environment, port: number, endpoint: string): Gateway {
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
