import { createHash, randomBytes, timingSafeEqual } from 'node:crypto'

export const ROLES = ['read', 'submit'] as const

/** `submit` includes `read`. */
export type Role = (typeof ROLES)[number]

/** All that is kept of a token. The id is public, and appears in the log. */
export interface TokenRecord {
  id: string
  name: string
  role: Role
  /** SHA-256, as hex. A token has 256 random bits, so a slow hash would add nothing. */
  hash: string
  createdAtMs: number
  expiresAtMs?: number
}

const TOKEN = /^millrace_([0-9a-f]{12})_[0-9a-f]{64}$/

const hashOf = (token: string): Buffer => createHash('sha256').update(token).digest()

export function mintToken(details: Omit<TokenRecord, 'id' | 'hash'>): { token: string; record: TokenRecord } {
  const id = randomBytes(6).toString('hex')
  const token = `millrace_${id}_${randomBytes(32).toString('hex')}`
  return { token, record: { ...details, id, hash: hashOf(token).toString('hex') } }
}

/** Undefined for text that does not have a token's form. */
export function idOfToken(text: string): string | undefined {
  return TOKEN.exec(text)?.[1]
}

export function isExpired({ expiresAtMs }: TokenRecord, nowMs: number): boolean {
  return expiresAtMs !== undefined && expiresAtMs <= nowMs
}

/** In constant time. */
export function matchesToken(record: TokenRecord, token: string): boolean {
  const [stored, given] = [Buffer.from(record.hash, 'hex'), hashOf(token)]
  return stored.length === given.length && timingSafeEqual(stored, given)
}
