import { createHash } from 'node:crypto'
import { fingerprint, type StreamGraph } from '../../core/graph/stream-graph.js'
import type { Job } from '../../core/lifecycle/model.js'
import type { Key, Table } from '../../core/ports/table.js'
import type { ContainerProcess, DriverProgram } from '../../core/protocol/container-process.js'
import type { Program } from '../../core/protocol/directive.js'
import { formats, type StoredFormat } from '../../core/protocol/stored-format.js'
import { ConflictError } from '../errors.js'
import { pack, unpack } from '../table/packed-json.js'
import { pagesOf, ranges, tableKeys } from '../table/table-keys.js'

const JOBS_CACHED = 64

export interface DefinedJob {
  program: Program
  graph: StreamGraph
}

export const sha256 = (text: string): string => createHash('sha256').update(text).digest('hex')

export const definitionOf = (program: DriverProgram, graph: StreamGraph): DefinedJob => ({
  program: { ...program, graphFingerprint: fingerprint(graph) },
  graph,
})

/** The same for the same submission, whatever the order of its settings. */
export function digestOf(program: Partial<Program>): string {
  const { bundleHash, exportName, args, settings = {}, workingDirectory, graphFingerprint } = program
  const sorted = Object.entries(settings).sort(([a], [b]) => (a < b ? -1 : 1))
  return sha256(JSON.stringify([bundleHash, exportName, args, sorted, workingDirectory, graphFingerprint]))
}

/** What never changes about a job, a process or a session, kept apart from the state so that it is written once. */
export class Definitions {
  private readonly cache = new Map<string, DefinedJob>()

  constructor(private readonly table: Table) {}

  /** The first definition under an id stands, and is what comes back. The job can then be found by its id alone. */
  async defineJob(applicationId: string, jobId: string, definition: DefinedJob): Promise<DefinedJob> {
    const key = tableKeys.definition(applicationId, jobId)
    const isFirst = await this.table.put(
      { ...key, version: formats.jobDefinition.version, jobId, body: pack(definition) },
      { pk: undefined },
    )
    const address = { ...tableKeys.jobAddress(jobId), version: formats.jobAddress.version, applicationId }
    if (!(await this.table.put(address, { applicationId: [undefined, applicationId] }))) {
      throw new ConflictError(
        `Job ${jobId} belongs to ${await this.ownerOf(jobId)}. Choose another id or idempotency key.`,
      )
    }
    return isFirst ? definition : this.read(key, formats.jobDefinition)
  }

  /** An id may be used again after its job has expired, so the cache goes by the time of submission too. */
  async job(applicationId: string, { id, submittedAtMs }: Pick<Job, 'id' | 'submittedAtMs'>): Promise<DefinedJob> {
    const name = `${applicationId} ${id} ${submittedAtMs}`
    const definition =
      this.cache.get(name) ??
      (await this.read<DefinedJob>(tableKeys.definition(applicationId, id), formats.jobDefinition))
    this.cache.set(name, definition)
    for (const oldest of [...this.cache.keys()].slice(0, -JOBS_CACHED)) this.cache.delete(oldest)
    return definition
  }

  async ownerOf(jobId: string): Promise<string | undefined> {
    const item = await this.table.get(tableKeys.jobAddress(jobId))
    return item && String(formats.jobAddress.check(item, `The address of job ${jobId}`).applicationId)
  }

  async defineProcess(applicationId: string, definitionId: string, process: ContainerProcess): Promise<void> {
    await this.table.put({
      ...tableKeys.setup(applicationId, definitionId),
      version: formats.processDefinition.version,
      body: pack(process),
    })
  }

  process(applicationId: string, definitionId: string): Promise<ContainerProcess> {
    return this.read(tableKeys.setup(applicationId, definitionId), formats.processDefinition)
  }

  async defineSession(applicationId: string, settings: Record<string, string>): Promise<void> {
    await this.table.put({
      ...tableKeys.setup(applicationId, 'session'),
      version: formats.sessionSettings.version,
      body: pack({ settings }),
    })
  }

  async sessionSettings(applicationId: string): Promise<Record<string, string> | undefined> {
    const item = await this.table.get(tableKeys.setup(applicationId, 'session'))
    return (
      item &&
      unpack<{ settings: Record<string, string> }>(
        formats.sessionSettings.check(item, 'The settings of a session').body,
      ).settings
    )
  }

  async deleteJob(applicationId: string, jobId: string): Promise<void> {
    await this.table.delete(tableKeys.jobAddress(jobId), { applicationId })
    await this.table.delete(tableKeys.definition(applicationId, jobId))
  }

  async deleteJobs(applicationId: string): Promise<void> {
    for await (const page of pagesOf(this.table, ranges.definitions(applicationId), 25)) {
      await Promise.all(page.map(({ jobId }) => this.deleteJob(applicationId, String(jobId))))
    }
  }

  private async read<Value>(key: Key, format: StoredFormat): Promise<Value> {
    const what = `The definition ${key.sk} of ${key.pk}`
    const item = await this.table.get(key)
    if (!item) throw new Error(`${what} is missing.`)
    return unpack(format.check(item, what).body)
  }
}
