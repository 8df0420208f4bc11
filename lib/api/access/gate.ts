import { idOfToken, isExpired, matchesToken, type Role, type TokenRecord } from './tokens.js'

/** How long a revoked token may go on working. */
export const REVOCATION_DELAY_MS = 10_000
/** An unknown id reads the tokens again, but no more often than this, so strangers cannot run up the bill. */
export const CREATION_DELAY_MS = 1000

export interface Caller {
  role: Role
  tokenId?: string
}

/** Says who holds a token, or nothing if it opens nothing. */
export type Gate = (token: string | undefined) => Promise<Caller | undefined>

/** Only for an API that nobody but its owner can reach. */
export const openGate: Gate = async () => ({ role: 'submit' })

export function tokenGate(listTokens: () => Promise<TokenRecord[]>, now: () => number = Date.now): Gate {
  let known: { records: TokenRecord[]; readAtMs: number } | undefined
  const find = async (id: string, maxAgeMs: number): Promise<TokenRecord | undefined> => {
    const nowMs = now()
    if (!known || nowMs - known.readAtMs >= maxAgeMs) known = { records: await listTokens(), readAtMs: nowMs }
    return known.records.find((record) => record.id === id)
  }
  return async (token = '') => {
    const id = idOfToken(token)
    if (id === undefined) return undefined
    const record = (await find(id, REVOCATION_DELAY_MS)) ?? (await find(id, CREATION_DELAY_MS))
    if (!record || !matchesToken(record, token) || isExpired(record, now())) return undefined
    return { role: record.role, tokenId: id }
  }
}
