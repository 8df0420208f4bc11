import { isWaiting } from '../../core/lifecycle/capacity.js'
import type { Application } from '../../core/lifecycle/model.js'
import type { Ports } from '../../core/ports/control.js'
import { formats } from '../../core/protocol/stored-format.js'
import {
  type CapacityAnswer,
  type CapacityRequest,
  type Ledger,
  stepLedger,
  waitsIn,
} from '../../core/scheduler/ledger.js'
import type { Wait } from '../../core/scheduler/wait.js'
import type { ClusterSettings } from '../../core/settings/cluster-settings.js'
import { encodeEvent } from '../events/queued-events.js'
import { pack, unpack } from '../table/packed-json.js'
import { tableKeys } from '../table/table-keys.js'

const MAX_CONFLICTS = 50
const FIRST_BACKOFF_MS = 10
const LONGEST_BACKOFF_MS = 2000
const SENDS_AT_ONCE = 25

/** Runs the scheduler's machine on its one item. */
export class LedgerStore {
  private gathering: { requests: CapacityRequest[]; answers: Promise<CapacityAnswer[]> } | undefined
  private writing: Promise<unknown> = Promise.resolve()

  constructor(
    private readonly ports: Ports,
    private readonly cluster: ClusterSettings,
  ) {}

  async load(): Promise<{ revision: number; ledger: Ledger }> {
    const item = await this.ports.table.get(tableKeys.ledger)
    if (!item) return { revision: 0, ledger: { accounts: [] } }
    return {
      revision: Number(item.revision),
      ledger: unpack(formats.ledger.check(item, "The scheduler's ledger").body),
    }
  }

  /** Worked out on each read, so a place in line is never stale and costs no writes. */
  async waitsOf(applications: Application[]): Promise<Map<string, Wait>> {
    const ids = applications.filter(isWaiting).map(({ id }) => id)
    return ids.length === 0 ? new Map() : waitsIn((await this.load()).ledger, ids, this.cluster)
  }

  async waitOf(application: Application): Promise<Wait | undefined> {
    return (await this.waitsOf([application])).get(application.id)
  }

  /** Requests that come up while a write is under way share the next one, so a burst does not fight over the item. */
  async request(request: CapacityRequest): Promise<CapacityAnswer> {
    if (!this.gathering) {
      const requests: CapacityRequest[] = []
      const answers = this.writing.then(() => {
        this.gathering = undefined
        return this.step(requests)
      })
      this.gathering = { requests, answers }
      this.writing = answers.catch(() => undefined)
    }
    const { requests, answers } = this.gathering
    const index = requests.push(request) - 1
    return (await answers)[index] as CapacityAnswer
  }

  /** Word to those it admits is sent after the write and may be lost. They ask again, and the sweeper tells them. */
  async step(requests: CapacityRequest[]): Promise<CapacityAnswer[]> {
    const { table, events } = this.ports
    for (let conflicts = 0; conflicts < MAX_CONFLICTS; conflicts++) {
      if (conflicts > 0) await this.backOff(conflicts)
      const { revision, ledger: before } = await this.load()
      const { ledger, answers, admitted } = stepLedger(before, requests, this.cluster)
      if (JSON.stringify(ledger) === JSON.stringify(before)) return answers
      const item = { ...tableKeys.ledger, version: formats.ledger.version, revision: revision + 1, body: pack(ledger) }
      if (!(await table.put(item, { revision: revision || undefined }))) continue
      const words = admitted.map(({ applicationId, revision }) =>
        encodeEvent({ applicationId, type: 'capacity', revision, answer: { outcome: 'granted' } }),
      )
      while (words.length > 0) await Promise.all(words.splice(0, SENDS_AT_ONCE).map((word) => events.send(word)))
      return answers
    }
    throw new Error(`The scheduler's ledger changed under ${MAX_CONFLICTS} writes in a row.`)
  }

  /** Only one handler wins each round. If the rest all came straight back, a burst would cost its square in reads. */
  private backOff(conflicts: number): Promise<void> {
    const share = Number.parseInt(this.ports.randomId().slice(0, 4), 16) / 0x10000
    return this.ports.sleep(Math.round(share * Math.min(FIRST_BACKOFF_MS * 2 ** conflicts, LONGEST_BACKOFF_MS)))
  }
}
