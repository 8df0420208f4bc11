import { sumOf } from '../../core/figures.js'
import { fingerprint } from '../../core/graph/stream-graph.js'
import type { ObjectStore } from '../../core/ports/worker.js'
import type { DriverProgram, RequestedJob } from '../../core/protocol/container-process.js'
import { objectKeys } from '../../core/protocol/object-keys.js'
import { lossAmongResults, recordsInResult, unpackResults } from '../../core/protocol/stored-results.js'
import type { JobOrder } from '../../stream/program/drive.js'
import { describeMismatch, differenceBetween, type KeyedAsk } from '../../stream/program/execution-keys.js'
import { retrying } from '../container/waiting.js'
import { JobFailure } from '../taskmanager/job-failure.js'
import { type ResultChunk, requestOf } from './messages.js'

const READS_AT_ONCE = 16

/** What a driver's attempts share in the bucket: each order under its key, and the results of the jobs. */
export class DriverJournal {
  private readonly prefix: string

  constructor(
    private readonly objects: ObjectStore,
    private readonly applicationId: string,
    private readonly program: DriverProgram,
    private readonly signal: AbortSignal,
  ) {
    this.prefix = objectKeys.jobRequests(applicationId)
  }

  async earlier(): Promise<KeyedAsk[]> {
    return this.readAll(this.prefix, await this.list(this.prefix), (name, bytes) =>
      this.parse(Buffer.from(name, 'hex').toString(), bytes),
    )
  }

  /** The first order under a key stands, even one that a fenced attempt stored after `earlier` had looked. */
  async store(order: JobOrder): Promise<{ objectKey: string } | { mismatch: string }> {
    const objectKey = this.prefix + Buffer.from(order.key).toString('hex')
    const bytes = Buffer.from(JSON.stringify(requestOf(this.program, order)))
    if (await retrying(() => this.objects.putIfAbsent(objectKey, bytes), this.signal)) return { objectKey }
    const difference = differenceBetween(this.parse(order.key, await this.read(objectKey)), order)
    return difference === undefined ? { objectKey } : { mismatch: describeMismatch(order.key, difference) }
  }

  async results(jobId: string, collected: number | undefined): Promise<ResultChunk[]> {
    const prefix = objectKeys.results(this.applicationId, jobId)
    const keys = await this.list(prefix)
    const loss = lossAmongResults(sumOf(keys, recordsInResult), collected)
    if (loss) throw new JobFailure('input', loss)
    return this.readAll(prefix, keys, (name, bytes) => ({
      sink: name.slice(0, name.indexOf('/')),
      bytes: unpackResults(bytes),
    }))
  }

  private parse(key: string, bytes: Uint8Array): KeyedAsk {
    const { version, program, graph }: RequestedJob = JSON.parse(new TextDecoder().decode(bytes))
    if (version !== 1) {
      throw new JobFailure('input', `This worker reads job requests of version 1, and "${key}" has version ${version}.`)
    }
    const { exportName, args, settings } = program
    const job = exportName.slice(this.program.exportName.length + 1)
    return { key, job, args, settings, graphFingerprint: fingerprint(graph) }
  }

  private async read(key: string): Promise<Uint8Array> {
    const bytes = await retrying(() => this.objects.get(key), this.signal)
    if (!bytes) throw new Error(`The object ${key} is missing.`)
    return bytes
  }

  private list(prefix: string): Promise<string[]> {
    return retrying(async () => {
      const listed: string[] = []
      for await (const key of this.objects.list(prefix)) listed.push(key)
      return listed
    }, this.signal)
  }

  private async readAll<Item>(
    prefix: string,
    keys: string[],
    make: (name: string, bytes: Uint8Array) => Item,
  ): Promise<Item[]> {
    const items: Item[] = []
    for (let start = 0; start < keys.length; start += READS_AT_ONCE) {
      const reads = keys
        .slice(start, start + READS_AT_ONCE)
        .map(async (key) => make(key.slice(prefix.length), await this.read(key)))
      items.push(...(await Promise.all(reads)))
    }
    return items
  }
}
