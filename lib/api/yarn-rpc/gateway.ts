import type { Duplex } from 'node:stream'
import { applicationMethods } from './protocols/application-methods.js'
import type { Backend } from './protocols/backend.js'
import { clusterMethods } from './protocols/cluster-methods.js'
import { containerProtocol } from './protocols/container-protocol.js'
import { refusalOf } from './protocols/errors.js'
import { masterProtocol } from './protocols/master-protocol.js'
import { serveConnection } from './wire/connection.js'
import { RemoteError, type Service } from './wire/service.js'

const API = 'org.apache.hadoop.yarn.api'

export type Gateway = (socket: Duplex) => Promise<void>

/** Answers as a ResourceManager and a NodeManager would. It remembers nothing, so any call may be repeated. */
export function createGateway(backend: Backend, warn: (message: string, cause: unknown) => void): Gateway {
  const service: Service = {
    protocols: {
      [`${API}.ApplicationClientProtocolPB`]: { ...applicationMethods(backend), ...clusterMethods(backend) },
      [`${API}.ApplicationMasterProtocolPB`]: masterProtocol(backend),
      [`${API}.ContainerManagementProtocolPB`]: containerProtocol(backend),
    },
    translate(error: unknown): RemoteError {
      const refusal = refusalOf(error)
      if (refusal) return refusal
      warn('A call over Hadoop RPC failed, and its client was told to repeat it.', error)
      return new RemoteError('org.apache.hadoop.ipc.RetriableException', String(error))
    },
  }
  return (socket) => serveConnection(socket, service)
}
