import { applicationIdOf } from '../../core/lifecycle/attempt.js'
import type { Ports } from '../../core/ports/control.js'
import type { Item } from '../../core/ports/table.js'
import { formats } from '../../core/protocol/stored-format.js'
import type { ClusterSettings } from '../../core/settings/cluster-settings.js'
import { ranges, tableKeys } from '../table/table-keys.js'

export const LONGEST_RESERVATION_MS = 86_400_000
const EXPIRIES_PER_SWEEP = 1000

/** Hands out application ids, each once. */
export class ApplicationIds {
  constructor(
    private readonly ports: Ports,
    private readonly cluster: ClusterSettings,
  ) {}

  async next(): Promise<string> {
    const { table, now } = this.ports
    const counter = await table.increment(tableKeys.counter, 'applications', {
      version: formats.applicationCounter.version,
      startedAtMs: now(),
    })
    const { startedAtMs, applications } = formats.applicationCounter.check(counter, 'The application counter')
    return applicationIdOf(Number(startedAtMs), Number(applications))
  }

  /** The first to ask starts the cluster's clock. */
  async clusterStartMs(): Promise<number> {
    const { table, now } = this.ports
    const counter = await table.get(tableKeys.counter)
    if (counter) return Number(formats.applicationCounter.check(counter, 'The application counter').startedAtMs)
    await table.put(
      { ...tableKeys.counter, version: formats.applicationCounter.version, startedAtMs: now() },
      { pk: undefined },
    )
    return this.clusterStartMs()
  }

  async reserve(): Promise<string> {
    const { table, now } = this.ports
    const applicationId = await this.next()
    await table.put({
      ...tableKeys.reservation(applicationId),
      version: formats.reservation.version,
      applicationId,
      reservedAtMs: now(),
    })
    return applicationId
  }

  async isReserved(applicationId: string): Promise<boolean> {
    const item = await this.ports.table.get(tableKeys.reservation(applicationId))
    return item?.applicationId === applicationId && !this.hasLapsed(item)
  }

  async deleteLapsed(): Promise<void> {
    const { table } = this.ports
    const oldest = await table.query({ ...ranges.reservations, limit: EXPIRIES_PER_SWEEP })
    await table.deleteMany(oldest.filter((item) => this.hasLapsed(item)))
  }

  /** It lapses before an application under it could have expired, so no id ever runs twice. */
  private hasLapsed(item: Item): boolean {
    const lifeMs = Math.min(LONGEST_RESERVATION_MS, this.cluster.retentionMs)
    return (
      Number(formats.reservation.check(item, `The reservation ${item.sk}`).reservedAtMs) + lifeMs <= this.ports.now()
    )
  }
}
