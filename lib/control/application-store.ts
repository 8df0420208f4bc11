import type { StreamGraph } from '../graph/stream-graph.js'
import type { Effect } from '../lifecycle/messages.js'
import type { Application } from '../lifecycle/model.js'
import type { Program } from '../protocol/directive.js'
import { pack, unpack } from './packed-json.js'
import type { Item, Table } from './ports.js'
import { checkVersion, FORMAT_VERSION } from './stored-format.js'
import { tableKeys } from './table-keys.js'

export interface PendingEffect {
  effect: Effect
  /** The revision that brought it up. With its subject, that tells it from a later one. */
  revision: number
  /** The handler that is carrying it out. Others leave it alone until `untilMs`. */
  claim?: { handler: string; untilMs: number }
}

export interface StoredApplication {
  revision: number
  application: Application
  pending: PendingEffect[]
}

/** What never changes about a job, kept apart from the state so that it is written once. */
export interface JobDefinition {
  program: Program
  graph: StreamGraph
}

function decode(item: Item): StoredApplication {
  const { revision, body } = checkVersion(item, `The state of ${item.pk}`)
  return { ...unpack<Omit<StoredApplication, 'revision'>>(body), revision: Number(revision) }
}

export class ApplicationStore {
  constructor(private readonly table: Table) {}

  async load(applicationId: string): Promise<StoredApplication | undefined> {
    const item = await this.table.get(tableKeys.application(applicationId))
    return item && decode(item)
  }

  /** In the order asked for, leaving out those that do not exist. */
  async loadMany(applicationIds: string[]): Promise<StoredApplication[]> {
    const items = await this.table.getMany(applicationIds.map(tableKeys.application))
    return applicationIds.flatMap((id) => items.filter(({ pk }) => pk === id).map(decode))
  }

  /** False unless the item still has the revision before this one. Revision 1 creates it. */
  save({ revision, application, pending }: StoredApplication): Promise<boolean> {
    const item = { ...tableKeys.application(application.id), version: FORMAT_VERSION, revision }
    return this.table.put({ ...item, body: pack({ application, pending }) }, { revision: revision - 1 || undefined })
  }

  async define(applicationId: string, jobId: string, definition: JobDefinition): Promise<void> {
    await this.table.put({
      ...tableKeys.definition(applicationId, jobId),
      version: FORMAT_VERSION,
      body: pack(definition),
    })
  }

  async definition(applicationId: string, jobId: string): Promise<JobDefinition> {
    const item = await this.table.get(tableKeys.definition(applicationId, jobId))
    if (!item) throw new Error(`The definition of job ${jobId} in ${applicationId} is missing.`)
    return unpack(checkVersion(item, `The definition of job ${jobId}`).body)
  }
}
