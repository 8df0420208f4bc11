import type { Lease } from '../../core/lifecycle/messages.js'
import type { Item, Table } from '../../core/ports/table.js'
import type { WorkerLeases } from '../../core/ports/worker.js'
import type { ContainerReport } from '../../core/protocol/report.js'
import { formats } from '../../core/protocol/stored-format.js'
import { pack, unpack } from '../table/packed-json.js'
import { tableKeys } from '../table/table-keys.js'

export function decodeLease(item: Item): Lease {
  const { containerId, heldUntilMs, report, revokedAtMs } = formats.lease.check(item, `The lease ${item.sk}`)
  return {
    containerId: String(containerId),
    heldUntilMs: typeof heldUntilMs === 'number' ? heldUntilMs : undefined,
    report: report === undefined ? undefined : unpack(report),
    revokedAtMs: typeof revokedAtMs === 'number' ? revokedAtMs : undefined,
  }
}

/**
 * One item for each container. A revoked lease stays for a while as a tombstone, so that a launch which a slow
 * handler is still carrying out cannot open it again.
 */
export class Leases implements WorkerLeases {
  constructor(private readonly table: Table) {}

  /** Lets a worker claim the container. False if it has been revoked. */
  open(applicationId: string, containerId: string): Promise<boolean> {
    const changes = { version: formats.lease.version, containerId }
    return this.table.update(tableKeys.lease(applicationId, containerId), changes, { revokedAtMs: undefined })
  }

  claim(holder: string, report: ContainerReport, expiresAtMs: number): Promise<boolean> {
    return this.hold(holder, [undefined, holder], report, expiresAtMs)
  }

  renew(holder: string, report: ContainerReport, expiresAtMs: number): Promise<boolean> {
    return this.hold(holder, [holder], report, expiresAtMs)
  }

  async of(applicationId: string, containers: { id: string }[]): Promise<Lease[]> {
    const items = await this.table.getMany(containers.map(({ id }) => tableKeys.lease(applicationId, id)))
    return items.map(decodeLease)
  }

  /** False if the worker has claimed or renewed it since `lease` was read. */
  revokeIfUnchanged(applicationId: string, { containerId, heldUntilMs }: Lease, nowMs: number): Promise<boolean> {
    const changes = { version: formats.lease.version, containerId, revokedAtMs: nowMs }
    return this.table.update(tableKeys.lease(applicationId, containerId), changes, { heldUntilMs })
  }

  async revoke(applicationId: string, containerId: string, nowMs: number): Promise<void> {
    const changes = { version: formats.lease.version, containerId, revokedAtMs: nowMs, report: undefined }
    await this.table.update(tableKeys.lease(applicationId, containerId), changes)
  }

  private hold(
    holder: string,
    allowed: (string | undefined)[],
    report: ContainerReport,
    heldUntilMs: number,
  ): Promise<boolean> {
    return this.table.update(
      tableKeys.lease(report.applicationId, report.containerId),
      { holder, heldUntilMs, report: pack(report) },
      { version: formats.lease.version, revokedAtMs: undefined, holder: allowed },
    )
  }
}
