import { once } from 'node:events'
import { type AddressInfo, connect, createServer, type Socket } from 'node:net'
import { pipeline } from 'node:stream'
import { callerPreamble, NODE_HOST } from '../../core/protocol/yarn-rpc.js'

export interface SchedulerRelay {
  address: string
  close(): void
}

/**
 * YARN tells masters apart by a token, and with security off there is none. So each container has an address of its
 * own, which names it to the gateway. The address goes when the container does, and the gateway need not remember it.
 */
export async function openSchedulerRelay(containerId: string, gatewayPort: number): Promise<SchedulerRelay> {
  const sockets = new Set<Socket>()
  const server = createServer({ noDelay: true }, (socket) => {
    const gateway = connect({ host: NODE_HOST, port: gatewayPort, noDelay: true })
    sockets.add(socket)
    gateway.write(callerPreamble(containerId))
    pipeline(socket, gateway, socket, () => sockets.delete(socket))
  })
  await once(server.listen(0, NODE_HOST), 'listening')
  return {
    address: `${NODE_HOST}:${(server.address() as AddressInfo).port}`,
    close(): void {
      server.close()
      for (const socket of sockets) socket.destroy()
    },
  }
}
