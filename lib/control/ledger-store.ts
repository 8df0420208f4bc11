import { type CapacityAnswer, type CapacityRequest, type Ledger, stepLedger } from '../scheduler/ledger.js'
import type { ClusterSettings } from '../settings/cluster-settings.js'
import { pack, unpack } from './packed-json.js'
import type { Ports } from './ports.js'
import { encodeEvent } from './queued-events.js'
import { checkVersion, FORMAT_VERSION } from './stored-format.js'
import { tableKeys } from './table-keys.js'

const MAX_CONFLICTS = 50

/** Runs the scheduler's machine on its one item. */
export class LedgerStore {
  constructor(
    private readonly ports: Ports,
    private readonly cluster: ClusterSettings,
  ) {}

  async load(): Promise<{ revision: number; ledger: Ledger }> {
    const item = await this.ports.table.get(tableKeys.ledger)
    if (!item) return { revision: 0, ledger: { accounts: [] } }
    return { revision: Number(item.revision), ledger: unpack(checkVersion(item, "The scheduler's ledger").body) }
  }

  /** Word to those it admits is sent after the write and may be lost, because whoever waits keeps asking. */
  async request(request: CapacityRequest): Promise<CapacityAnswer> {
    const { table, events } = this.ports
    for (let conflicts = 0; conflicts < MAX_CONFLICTS; conflicts++) {
      const { revision, ledger: before } = await this.load()
      const { ledger, answer, admitted } = stepLedger(before, request, this.cluster)
      if (JSON.stringify(ledger) === JSON.stringify(before)) return answer
      const item = { ...tableKeys.ledger, version: FORMAT_VERSION, revision: revision + 1, body: pack(ledger) }
      if (!(await table.put(item, { revision: revision || undefined }))) continue
      for (const { applicationId, revision } of admitted) {
        await events.send(encodeEvent({ applicationId, type: 'capacity', revision, answer: { outcome: 'granted' } }))
      }
      return answer
    }
    throw new Error(`The scheduler's ledger changed under ${MAX_CONFLICTS} writes in a row.`)
  }
}
