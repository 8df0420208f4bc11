import { isApplicationId } from '../../core/lifecycle/attempt.js'
import type { Effect } from '../../core/lifecycle/messages.js'
import type { Application } from '../../core/lifecycle/model.js'
import type { Item, Table } from '../../core/ports/table.js'
import { formats } from '../../core/protocol/stored-format.js'
import { notFound } from '../errors.js'
import { pack, unpack } from '../table/packed-json.js'
import { tableKeys } from '../table/table-keys.js'
import { type ApplicationRecord, applicationOf, recordOf } from './application-format.js'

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

function decode(item: Item): StoredApplication {
  const { revision, body } = formats.application.check(item, `The state of ${item.pk}`)
  const { application, pending } = unpack<{ application: ApplicationRecord; pending: PendingEffect[] }>(body)
  return { revision: Number(revision), application: applicationOf(application), pending }
}

export class ApplicationStore {
  constructor(private readonly table: Table) {}

  async load(applicationId: string): Promise<StoredApplication | undefined> {
    const item = await this.table.get(tableKeys.application(applicationId))
    return item && decode(item)
  }

  /** For an id that a user gave. */
  async require(applicationId: string): Promise<StoredApplication> {
    return (isApplicationId(applicationId) && (await this.load(applicationId))) || notFound(applicationId)
  }

  /** In the order asked for, leaving out those that do not exist. */
  async loadMany(applicationIds: string[]): Promise<StoredApplication[]> {
    const items = await this.table.getMany(applicationIds.map(tableKeys.application))
    const byId = new Map(items.map((item) => [item.pk, decode(item)]))
    return applicationIds.flatMap((id) => byId.get(id) ?? [])
  }

  /** False unless the item still has the revision before this one. Revision 1 creates it. */
  save({ revision, application, pending }: StoredApplication): Promise<boolean> {
    const item = { ...tableKeys.application(application.id), version: formats.application.version, revision }
    const body = pack({ application: recordOf(application), pending })
    return this.table.put({ ...item, body }, { revision: revision - 1 || undefined })
  }
}
