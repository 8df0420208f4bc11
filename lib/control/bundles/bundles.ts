import { createHash } from 'node:crypto'
import { checkBundleFormat } from '../../core/bundle/format.js'
import type { Ports } from '../../core/ports/control.js'
import { InputError } from '../../core/protocol/failure.js'
import { objectKeys } from '../../core/protocol/object-keys.js'
import { formats } from '../../core/protocol/stored-format.js'
import { ConflictError } from '../errors.js'
import { pagesOf, ranges, tableKeys } from '../table/table-keys.js'

function checkHash(hash: string): void {
  if (!/^[0-9a-f]{64}$/.test(hash)) throw new InputError("A bundle's hash is its SHA-256, as 64 lower-case hex digits.")
}

function checkContent(hash: string, bytes: Uint8Array): void {
  checkHash(hash)
  const actual = createHash('sha256').update(bytes).digest('hex')
  if (actual !== hash) throw new InputError(`The bundle's SHA-256 is ${actual}, not ${hash}. Upload it again.`)
}

/** Each bundle has an item that says when it was last wanted. Conditions on it settle any race with the sweeper. */
export class Bundles {
  constructor(private readonly ports: Ports) {}

  /** A true answer also keeps the bundle from expiring. */
  async has(hash: string): Promise<boolean> {
    checkHash(hash)
    return this.ports.table.update(tableKeys.bundle(hash), { usedAtMs: this.ports.now() }, { stored: true })
  }

  async require(hash: string): Promise<void> {
    if (!(await this.has(hash)))
      throw new InputError(`There is no bundle ${hash}. Upload it before submitting the job.`)
  }

  /** Refuses bytes whose SHA-256 is not `hash`. */
  async store(hash: string, bytes: Uint8Array): Promise<void> {
    checkContent(hash, bytes)
    await this.announce(hash)
    await this.ports.objects.put(objectKeys.bundle(hash), bytes)
    await this.ports.table.update(tableKeys.bundle(hash), { stored: true })
  }

  /** Comes before the object is written, so that the sweeper finds even one whose upload was never finished. */
  async announce(hash: string): Promise<void> {
    checkHash(hash)
    const changes = { version: formats.bundleRecord.version, hash, usedAtMs: this.ports.now() }
    if (await this.ports.table.update(tableKeys.bundle(hash), changes, { deleting: undefined })) return
    throw new ConflictError(`An expired copy of bundle ${hash} is being deleted. Try again in a minute.`)
  }

  /** Takes in an object that a client has written to the bucket itself. */
  async adopt(hash: string): Promise<void> {
    await this.announce(hash)
    const bytes = await this.ports.objects.get(objectKeys.bundle(hash))
    if (!bytes) throw new InputError(`Bundle ${hash} has not been uploaded. Upload it, and then confirm it.`)
    checkContent(hash, bytes)
    checkBundleFormat(bytes)
    await this.ports.table.update(tableKeys.bundle(hash), { stored: true })
  }

  async deleteUnused(sinceMs: number, inUse: Set<string>): Promise<void> {
    const { table, objects } = this.ports
    for await (const page of pagesOf(table, ranges.bundles)) {
      for (const item of page) {
        const { usedAtMs } = formats.bundleRecord.check(item, `The record of ${item.sk}`)
        const hash = String(item.hash)
        if (Number(usedAtMs) > sinceMs) continue
        if (inUse.has(hash)) await this.has(hash)
        else if (await table.update(item, { deleting: true, stored: undefined }, { usedAtMs })) {
          await objects.delete([objectKeys.bundle(hash)])
          await table.delete(item, { deleting: true })
        }
      }
    }
  }
}
