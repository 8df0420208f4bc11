import { existsSync, realpathSync } from 'node:fs'
import { createServer, type Socket } from 'node:net'
import { delimiter, dirname, join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { writeHadoopConf } from '../../lib/api/yarn-rpc/hadoop-conf.js'
import { InputError } from '../../lib/core/protocol/failure.js'
import { GATEWAY_PORT_VARIABLE, NODE_HOST } from '../../lib/core/protocol/yarn-rpc.js'
import { listenOnLoopback } from './loopback.js'
import { packageRoot } from './package-root.js'

const MAX_CONNECTIONS = 1024

/** What a NodeManager passes on from its own environment, beyond what every worker gets. */
const FROM_THE_SHELL = /^HADOOP_((COMMON|HDFS|YARN|MAPRED)_)?HOME$/

export interface YarnDoor {
  port: number
  /** For workers, which pass it on to commands. */
  environment: Record<string, string>
  /** Call it once this process's environment points at the cloud. Until then, connections wait. */
  serve(): Promise<void>
  close(): void
}

/** Commands start Java as `$JAVA_HOME/bin/java`, and many machines do not set it. */
function javaHomeOf({ JAVA_HOME, PATH = '' }: NodeJS.ProcessEnv): string | undefined {
  const java = PATH.split(delimiter)
    .map((folder) => join(folder, 'java'))
    .find(existsSync)
  return JAVA_HOME || (java && dirname(dirname(realpathSync(java))))
}

function nodeEnvironment(
  shell: NodeJS.ProcessEnv,
  port: number,
  endpoint: string,
  conf: string,
): Record<string, string> {
  const variables = {
    ...Object.fromEntries(Object.entries(shell).filter(([name]) => FROM_THE_SHELL.test(name))),
    [GATEWAY_PORT_VARIABLE]: String(port),
    JAVA_HOME: javaHomeOf(shell),
    HADOOP_CONF_DIR: conf,
    NM_HOST: NODE_HOST,
    NM_PORT: String(port),
    NM_HTTP_PORT: new URL(endpoint).port,
    // With an arena for each core, a JVM outgrows its container.
    MALLOC_ARENA_MAX: '4',
  }
  return Object.fromEntries(Object.entries(variables).filter((entry): entry is [string, string] => Boolean(entry[1])))
}

/** Listens for Hadoop RPC on loopback. `directory` gets the configuration that containers read. */
export async function openYarnDoor(wantedPort: number, endpoint: string, directory: string): Promise<YarnDoor> {
  const sockets = new Set<Socket>()
  const server = createServer({ noDelay: true }, (socket) => {
    sockets.add(socket.on('error', () => {}).on('close', () => sockets.delete(socket)))
  })
  server.maxConnections = MAX_CONNECTIONS
  const port = await listenOnLoopback(server, wantedPort).catch((error) => {
    throw new InputError(`Cannot listen for Hadoop RPC on port ${wantedPort} (${error.code}). Give --yarn-rpc another.`)
  })
  const conf = join(directory, 'hadoop-conf')
  return {
    port,
    environment: nodeEnvironment(process.env, port, endpoint, conf),
    async serve(): Promise<void> {
      await writeHadoopConf(conf, { gatewayPort: port, endpoint })
      const url = pathToFileURL(join(packageRoot(), 'dist/local/yarn-gateway.mjs')).href
      const { createLocalGateway }: typeof import('./yarn-gateway.js') = await import(/* @vite-ignore */ url)
      const gateway = createLocalGateway(process.env, port, endpoint)
      for (const socket of sockets) void gateway(socket)
      server.on('connection', gateway)
    },
    close(): void {
      server.close()
      for (const socket of sockets) socket.destroy()
    },
  }
}
