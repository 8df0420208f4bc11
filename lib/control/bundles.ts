import { createHash } from 'node:crypto'
import { InputError } from '../protocol/failure.js'
import { objectKeys } from '../protocol/object-keys.js'
import { ConflictError } from './errors.js'
import type { Ports } from './ports.js'
import { checkVersion, FORMAT_VERSION } from './stored-format.js'
import { pagesOf, ranges, tableKeys } from './table-keys.js'

function checkHash(hash: string): void {
  if (!/^[0-9a-f]{64}$/.test(hash)) throw new InputError("A bundle's hash is its SHA-256, as 64 lower-case hex digits.")
}

/** Each bundle has an item that says when it was last wanted. Conditions on it settle any race with the sweeper. */
export class Bundles {
  constructor(private readonly ports: Ports) {}

  async has(hash: string): Promise<boolean> {
    checkHash(hash)
    return this.ports.table.update(tableKeys.bundle(hash), { usedAtMs: this.ports.now() }, { stored: true })
  }

  async require(hash: string): Promise<void> {
    if (!(await this.has(hash)))
      throw new InputError(`There is no bundle ${hash}. Upload it before submitting the job.`)
  }

  async store(hash: string, bytes: Uint8Array): Promise<void> {
    const { table, objects, now } = this.ports
    checkHash(hash)
    const actual = createHash('sha256').update(bytes).digest('hex')
    if (actual !== hash) throw new InputError(`The bundle's SHA-256 is ${actual}, not ${hash}. Upload it again.`)
    const key = tableKeys.bundle(hash)
    if (!(await table.update(key, { version: FORMAT_VERSION, hash, usedAtMs: now() }, { deleting: undefined }))) {
      throw new ConflictError(`An expired copy of bundle ${hash} is being deleted. Try again in a minute.`)
    }
    await objects.put(objectKeys.bundle(hash), bytes)
    await table.update(key, { stored: true })
  }

  async deleteUnused(sinceMs: number, inUse: Set<string>): Promise<void> {
    const { table, objects } = this.ports
    for await (const page of pagesOf(table, ranges.bundles)) {
      for (const item of page) {
        const { usedAtMs } = checkVersion(item, `The record of ${item.sk}`)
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
