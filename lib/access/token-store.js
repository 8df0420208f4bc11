import { checkVersion, FORMAT_VERSION } from '../control/stored-format.js'
import { keyIn, pagesOf } from '../control/table-keys.js'

const TOKENS = { pk: 'tokens', prefix: 'token#' }
function decode(item) {
  const { id, name, role, hash, createdAtMs, expiresAtMs } = checkVersion(item, `The record of ${item.sk}`)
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
  table
  constructor(table) {
    this.table = table
  }
  async add({ expiresAtMs, ...record }) {
    const expiry = expiresAtMs === undefined ? {} : { expiresAtMs }
    await this.table.put({ ...keyIn(TOKENS, record.id), version: FORMAT_VERSION, ...record, ...expiry })
  }
  /** Oldest first. */
  async list() {
    const records = []
    for await (const page of pagesOf(this.table, TOKENS)) records.push(...page.map(decode))
    return records.sort((a, b) => a.createdAtMs - b.createdAtMs)
  }
  /** False if there is no such token. */
  async revoke(id) {
    const key = keyIn(TOKENS, id)
    return (await this.table.get(key)) !== undefined && this.table.delete(key)
  }
}
