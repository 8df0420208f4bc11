import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { onTestFinished } from 'vitest'

export const API = {
  produce: 0,
  fetch: 1,
  listOffsets: 2,
  metadata: 3,
  offsetCommit: 8,
  findCoordinator: 10,
  apiVersions: 18,
  offsetForLeaderEpoch: 23,
}

/** Each of Kafka's requests and answers comes after its length. */
function onFrames(socket, take) {
  let held = Buffer.alloc(0)
  socket.on('data', (chunk) => {
    held = Buffer.concat([held, chunk])
    while (held.length >= 4 && held.length >= 4 + held.readInt32BE(0)) {
      const frame = held.subarray(0, 4 + held.readInt32BE(0))
      held = held.subarray(frame.length)
      take(frame)
    }
  })
}

function addressBytes(port: number) {
  const bytes = Buffer.from('127.0.0.1....')
  bytes.writeInt32BE(port, bytes.length - 4)
  return bytes
}

/** An answer to ApiVersions 3 has seven bytes for each API, after the error code and their count. */
function narrow(answer, versions) {
  for (let index = 0; index < answer[10] - 1; index++) {
    const at = 11 + 7 * index
    const range = versions[answer.readInt16BE(at)]
    if (!range) continue
    answer.writeInt16BE(range[0], at + 2)
    answer.writeInt16BE(range[1], at + 4)
  }
}

/** Stands in for the broker, and offers only the given `[min, max]` versions of some APIs. */
export async function startProxy(broker: string, versions = {}) {
  const brokerPort = Number(broker.split(':')[1])
  const sockets = new Set()
  const proxy = {
    address: '',
    /** The versions that were used, by API. */
    used: {},
    /** While set, it cuts every connection. */
    down: false,
    cut() {
      for (const socket of sockets) socket.destroy()
    },
  }
  const server = createServer((client) => {
    if (proxy.down) return client.destroy()
    const upstream = connect(brokerPort, '127.0.0.1')
    const apis = new Map()
    for (const [socket, other] of [
      [client, upstream],
      [upstream, client],
    ]) {
      sockets.add(socket)
      socket.on('error', () => {}).on('close', () => other.destroy())
    }
    onFrames(client, (request) => {
      const api = request.readInt16BE(4)
      apis.set(request.readInt32BE(8), api)
      proxy.used[api] = [...new Set([...(proxy.used[api] ?? []), request.readInt16BE(6)])]
      upstream.write(request)
    })
    onFrames(upstream, (answer) => {
      const api = apis.get(answer.readInt32BE(4))
      if (api === API.apiVersions) narrow(answer, versions)
      const at = api === API.metadata || api === API.findCoordinator ? answer.indexOf(addressBytes(brokerPort)) : -1
      if (at >= 0) addressBytes(server.address().port).copy(answer, at)
      client.write(answer)
    })
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => {
    server.close()
    proxy.cut()
  })
  proxy.address = `127.0.0.1:${server.address().port}`
  return proxy
}
