import { keyIn, pagesOf, type Range } from '../../control/table/table-keys.js'
import type { Item, Table } from '../../core/ports/table.js'
import { formats } from '../../core/protocol/stored-format.js'
import type { TokenRecord } from './tokens.js'

const TOKENS: Range = { pk: 'tokens', prefix: 'token#' }

function decode(item: Item): TokenRecord {
  const { id, name, role, hash, createdAtMs, expiresAtMs } = formats.token.check(item, `The record of ${item.sk}`)
  return {
    id: String(id),
    name: String(name),
    role: role === 'submit' ? 'submit' : 'read',
    hash: String(hash),
    createdAtMs: Number(createdAtMs),
    expiresAtMs: expiresAtMs === undefined ? undefined : Number(expiresAtMs),
  }
}

/** Tokens have a table of their own, which the api function may only read, and no other function may touch. */
export class TokenStore {
  constructor(private readonly table: Table) {}

  async add({ expiresAtMs, ...record }: TokenRecord): Promise<void> {
    const expiry: Record<string, number> = expiresAtMs === undefined ? {} : { expiresAtMs }
    await this.table.put({ ...keyIn(TOKENS, record.id), version: formats.token.version, ...record, ...expiry })
  }

  /** Oldest first. */
  async list(): Promise<TokenRecord[]> {
    const records: TokenRecord[] = []
    for await (const page of pagesOf(this.table, TOKENS)) records.push(...page.map(decode))
    return records.sort((a, b) => a.createdAtMs - b.createdAtMs)
  }

  /** False if there is no such token. */
  async revoke(id: string): Promise<boolean> {
    const key = keyIn(TOKENS, id)
    return (await this.table.get(key)) !== undefined && this.table.delete(key)
  }
}
