import { liveContainers } from '../../core/lifecycle/container.js'
import type { Application } from '../../core/lifecycle/model.js'
import type { Ports } from '../../core/ports/control.js'
import { formats } from '../../core/protocol/stored-format.js'
import type { ClusterCounts } from '../../core/protocol/views.js'
import { pack, unpack } from '../table/packed-json.js'
import { tableKeys } from '../table/table-keys.js'
import { GRACE_MS, MAX_WRITES } from './revision.js'

/** Types are the users' own words, so beyond this many rows the rest are counted under an empty one. */
const MAX_ROWS = 300

type Rows = ClusterCounts['applications']

interface Tally {
  rows: Rows
  /** When each of the latest was counted. It stays until no sweeper can be about to count it again. */
  counted: Record<string, number>
}

function count(rows: Rows, { type, state }: Pick<Application, 'type' | 'state'>): void {
  const row = rows.find((each) => each.type === type && each.state === state)
  if (row) row.count++
  else if (type !== '' && rows.length >= MAX_ROWS) count(rows, { type: '', state })
  else rows.push({ type, state, count: 1 })
}

/** Counts each application once, as it leaves the live index, so that no count has to read the whole history. */
export class Census {
  constructor(private readonly ports: Ports) {}

  async add(applications: Application[]): Promise<void> {
    const { table, now } = this.ports
    if (applications.length === 0) return
    for (let writes = 0; writes < MAX_WRITES; writes++) {
      const { revision, rows, counted } = await this.load()
      for (const application of applications) {
        if (!(application.id in counted)) count(rows, application)
        counted[application.id] = now()
      }
      const old = Object.keys(counted).filter((id) => (counted[id] ?? 0) + 2 * GRACE_MS <= now())
      const listed = old.length > 0 ? await table.getMany(old.map(tableKeys.live)) : []
      for (const id of old) if (!listed.some(({ applicationId }) => applicationId === id)) delete counted[id]
      const item = {
        ...tableKeys.census,
        version: formats.census.version,
        revision: revision + 1,
        body: pack({ rows, counted }),
      }
      if (await table.put(item, { revision: revision || undefined })) return
    }
    throw new Error(`The census changed under ${MAX_WRITES} writes in a row.`)
  }

  /** The tally is read last, so an application that retires meanwhile is not missed. */
  async counts(recent: AsyncIterable<Application>): Promise<ClusterCounts> {
    const seen: Pick<Application, 'id' | 'type' | 'state'>[] = []
    let runningContainers = 0
    for await (const application of recent) {
      seen.push({ id: application.id, type: application.type, state: application.state })
      runningContainers += liveContainers(application).length
    }
    const { rows, counted } = await this.load()
    for (const application of seen) if (!(application.id in counted)) count(rows, application)
    return { applications: rows, runningContainers }
  }

  private async load(): Promise<Tally & { revision: number }> {
    const item = await this.ports.table.get(tableKeys.census)
    if (!item) return { revision: 0, rows: [], counted: {} }
    return { revision: Number(item.revision), ...unpack<Tally>(formats.census.check(item, 'The census').body) }
  }
}
