import { readdirSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { FlinkCluster } from '../flink/cluster.js'
import type { Bench } from '../section.js'
import { PARALLELISM } from '../workloads.js'
import { bytesUnder } from './footprint.js'
import { CHECKPOINT_MS } from './sizes.js'
import { Traffic } from './traffic.js'

/** Flink's defaults leave RocksDB under a quarter of a small TaskManager. These give it all that the job can spare. */
const memorySettings = (memoryMb: number): Record<string, string> => ({
  'taskmanager.memory.process.size': `${memoryMb}m`,
  'taskmanager.memory.managed.size': `${memoryMb - 512}m`,
  'taskmanager.memory.jvm-metaspace.size': '128m',
  'taskmanager.memory.jvm-overhead.min': '128m',
  'taskmanager.memory.jvm-overhead.max': '128m',
  'taskmanager.memory.framework.off-heap.size': '32m',
  'taskmanager.memory.network.min': '32m',
  'taskmanager.memory.network.max': '32m',
})

const SETTINGS = {
  'state.backend.type': 'rocksdb',
  'state.backend.rocksdb.use-bloom-filter': 'true',
  // Noise does not compress, and Millrace does not try.
  'state.backend.rocksdb.compression.per.level': 'NO_COMPRESSION',
  'execution.checkpointing.incremental': 'true',
  'execution.checkpointing.unaligned.enabled': 'true',
  'execution.checkpointing.aligned-checkpoint-timeout': '2 s',
  // Millrace's defaults. With its own, Flink takes far longer to miss a TaskManager.
  'heartbeat.interval': '2 s',
  'heartbeat.timeout': '8 s',
}

/** The profiles job on one TaskManager, with RocksDB and incremental checkpoints. */
export class FlinkProfiles {
  private kills = 0

  static async start(bench: Bench, memoryMb: number): Promise<FlinkProfiles> {
    const traffic = new Traffic(bench.path('traffic'))
    const folder = traffic.folder
    const flink = await FlinkCluster.prepare(bench, {
      ...SETTINGS,
      ...memorySettings(memoryMb),
      'state.backend.rocksdb.localdir': join(folder, 'rocksdb'),
      'execution.checkpointing.dir': `delayed://${join(folder, 'checkpoints')}`,
      'fs.delayed.while-exists': join(folder, 'delay'),
    })
    await flink.start().ready()
    const settings = ['--parallelism', String(PARALLELISM), '--checkpoint-ms', String(CHECKPOINT_MS)]
    const id = await flink.submitProgram(['--job', 'profiles', '--input', folder, '--output', folder, ...settings])
    return new FlinkProfiles(flink, id, traffic)
  }

  private constructor(
    private readonly flink: FlinkCluster,
    id: string,
    readonly traffic: Traffic,
  ) {
    traffic.checkJob = async () => {
      // One kill may fail the job several times, as it is deployed to the dead TaskManager again.
      const failures = await flink.failures(id)
      if (failures.length > this.kills * 5) throw new Error(`Flink's job failed:\n${failures[0].slice(0, 4000)}`)
    }
  }

  /** Whether its checkpoint storage has S3's delay and a worker's bandwidth. At first it has not. */
  setDelay(on: boolean): void {
    const marker = join(this.traffic.folder, 'delay')
    if (on) writeFileSync(marker, '')
    else rmSync(marker, { force: true })
  }

  /** Starts a new TaskManager at the same moment, and gives its time. */
  async killWorker(): Promise<number> {
    this.kills++
    this.flink.taskManagers.at(-1)?.child.kill('SIGKILL')
    this.flink.addTaskManager()
    return Date.now()
  }

  /** The size of RocksDB's folder. It fails unless RocksDB and incremental checkpoints are both in use. */
  diskBytes(): number {
    const has = (folder: string, pattern: RegExp): boolean =>
      readdirSync(join(this.traffic.folder, folder), { recursive: true }).some((path) => pattern.test(String(path)))
    if (!has('rocksdb', /\.sst$/) || !has('checkpoints', /shared\/./)) {
      throw new Error('Flink has no files of RocksDB, or none of an incremental checkpoint.')
    }
    return bytesUnder(join(this.traffic.folder, 'rocksdb'))
  }

  /** Frees the disk at once, since the section goes on. */
  async end(): Promise<void> {
    await this.flink.kill()
    rmSync(this.traffic.folder, { recursive: true })
  }
}
