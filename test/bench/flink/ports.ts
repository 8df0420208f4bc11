import { randomInt } from 'node:crypto'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer } from 'node:net'

const LOWEST = 10_000

async function isFree(port: number): Promise<boolean> {
  const server = createServer().listen(port, '127.0.0.1')
  try {
    await once(server, 'listening')
  } catch (error) {
    if (error.code === 'EADDRINUSE') return false
    throw error
  }
  await once(server.close(), 'close')
  return true
}

/**
 * Flink's processes start side by side, so they must be told the JobManager's ports seconds before it binds them.
 * These lie below the range that the kernel hands out for port 0, where any other server might be given one meanwhile.
 */
export async function unusedPorts(count: number): Promise<number[]> {
  const firstEphemeral = Number.parseInt(readFileSync('/proc/sys/net/ipv4/ip_local_port_range', 'utf8'), 10)
  if (firstEphemeral < LOWEST + 1000) throw new Error(`net.ipv4.ip_local_port_range must start above ${LOWEST + 1000}.`)
  const ports = new Set<number>()
  while (ports.size < count) {
    const port = randomInt(LOWEST, firstEphemeral)
    if (await isFree(port)) ports.add(port)
  }
  return [...ports]
}
