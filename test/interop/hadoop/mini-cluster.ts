import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { delimiter, join, resolve } from 'node:path'
import { PEERS } from '../peers/catalog.js'
import { compileJava } from '../peers/java.js'

const LOOPBACK = '127.0.0.1'
const KEPT_OUTPUT_CHARACTERS = 8000
const STOP_MS = 30_000

const SETTINGS = {
  ...Object.fromEntries(
    ['resourcemanager', 'nodemanager'].flatMap((daemon) => [
      [`yarn.${daemon}.hostname`, LOOPBACK],
      [`yarn.${daemon}.bind-host`, LOOPBACK],
    ]),
  ),
  'yarn.scheduler.capacity.root.queues': 'default',
  'yarn.scheduler.capacity.root.default.capacity': '100',
  // A nearly full disk would mark the only node unhealthy.
  'yarn.nodemanager.disk-health-checker.enable': 'false',
  'yarn.nodemanager.vmem-check-enabled': 'false',
}

export interface MiniCluster {
  /** The origins of the ResourceManager's and the NameNode's HTTP servers. */
  yarn: string
  webHdfs: string
  /** `hdfs://host:port`, for local resources. */
  hdfs: string
  /** `host:port` of the ResourceManager's client protocol. */
  yarnRpc: string
  pid: number
  stop(): Promise<void>
}

/** Hadoop, and the programs in java/. */
export async function hadoopClassPath(): Promise<string[]> {
  const sources = resolve('test/interop/hadoop/java')
  return compileJava('hadoop-classes', sources, [join(await PEERS.hadoop.install(), '*')])
}

/** Real HDFS and YARN in one JVM. Each server takes any free port on loopback, and the JVM says which. */
export async function startMiniCluster(
  settings: Record<string, string> = {},
  jvmOptions: string[] = [],
): Promise<MiniCluster> {
  const classPath = await hadoopClassPath()
  const directory = await mkdtemp(join(tmpdir(), 'millrace-hadoop-'))
  const all = { ...SETTINGS, 'hadoop.tmp.dir': directory, ...settings }
  const options = [
    '--add-opens=java.base/java.lang=ALL-UNNAMED',
    '-Djava.net.preferIPv4Stack=true',
    ...jvmOptions,
    `-Djava.io.tmpdir=${directory}`,
  ]
  const pairs = Object.entries(all).map(([key, value]) => `${key}=${value}`)
  const child = spawn('java', ['-cp', classPath.join(delimiter), ...options, 'MiniCluster', directory, ...pairs], {
    cwd: directory,
  })
  const exited = once(child, 'exit').finally(() => rm(directory, { recursive: true, force: true, maxRetries: 5 }))
  let output = ''
  const [, yarn, webHdfs, hdfs, rpc] = await new Promise<string[]>((resolve, reject) => {
    for (const stream of [child.stdout, child.stderr]) {
      stream.setEncoding('utf8').on('data', (text) => {
        output = (output + text).slice(-KEPT_OUTPUT_CHARACTERS)
        const ports = /bound yarn=([1-9]\d*) webhdfs=(\d+) hdfs=(\d+) rpc=([1-9]\d*)\n/.exec(output)
        if (ports) resolve(ports)
      })
    }
    exited.then(() => reject(new Error(`Hadoop's mini-cluster ended before it was ready:\n${output}`)), reject)
  })
  return {
    yarn: `http://${LOOPBACK}:${yarn}`,
    webHdfs: `http://${LOOPBACK}:${webHdfs}`,
    hdfs: `hdfs://${LOOPBACK}:${hdfs}`,
    yarnRpc: `${LOOPBACK}:${rpc}`,
    pid: child.pid as number,
    async stop(): Promise<void> {
      child.stdin.end()
      const timer = setTimeout(() => child.kill('SIGKILL'), STOP_MS)
      await exited.finally(() => clearTimeout(timer))
    },
  }
}
