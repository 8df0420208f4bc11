import { createHash, randomBytes, timingSafeEqual } from 'node:crypto'
export const ROLES = ['read', 'submit']
const TOKEN = /^millrace_([0-9a-f]{12})_[0-9a-f]{64}$/
const hashOf = (token) => createHash('sha256').update(token).digest()
export function mintToken(details) {
  const id = randomBytes(6).toString('hex')
  const token = `millrace_${id}_${randomBytes(32).toString('hex')}`
  return { token, record: { ...details, id, hash: hashOf(token).toString('hex') } }
}
/** Undefined for text that does not have a token's form. */
export function idOfToken(text) {
  return TOKEN.exec(text)?.[1]
}
export function isExpired({ expiresAtMs }, nowMs) {
  return expiresAtMs !== undefined && expiresAtMs <= nowMs
}
/** In constant time. */
export function matchesToken(record, token) {
  const [stored, given] = [Buffer.from(record.hash, 'hex'), hashOf(token)]
  return stored.length === given.length && timingSafeEqual(stored, given)
}
