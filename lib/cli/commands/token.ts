import { createTokenStore } from '../../../functions/wiring/gate.js'
import { REVOCATION_DELAY_MS } from '../../api/access/gate.js'
import type { TokenStore } from '../../api/access/token-store.js'
import { idOfToken, isExpired, mintToken, type Role, type TokenRecord } from '../../api/access/tokens.js'
import { InputError } from '../../core/protocol/failure.js'
import { parseDurationMs } from '../../core/settings/units.js'
import { type TargetFlags, targetOf, withAws } from '../deployment/target.js'
import { printJson, printLines, tell } from '../output.js'
import { dateTime, table } from '../views/text.js'

/** Tokens are managed with AWS credentials and not through the API, so no token can make another. */
function withTokens<Result>(flags: TargetFlags, work: (store: TokenStore) => Promise<Result>): Promise<Result> {
  const target = targetOf(flags)
  return withAws(target, () =>
    work(createTokenStore({ ...target.environment, MILLRACE_TOKEN_TABLE: `${target.name}-tokens` })),
  )
}

function expiryOf(life: string, nowMs: number): number {
  const lifeMs = parseDurationMs(life, '--expires')
  if (lifeMs >= 1000) return nowMs + lifeMs
  throw new InputError(`--expires must be at least 1s, not "${life}". A number without a unit is milliseconds.`)
}

export async function createToken(name: string, flags: TargetFlags & { role: Role; expires?: string }): Promise<void> {
  if (!/^[\p{L}\p{N}@._ -]{1,64}$/u.test(name)) {
    throw new InputError("A token's name is 1 to 64 letters, digits, spaces and @._- that say whose it is.")
  }
  const createdAtMs = Date.now()
  const expiresAtMs = flags.expires === undefined ? undefined : expiryOf(flags.expires, createdAtMs)
  const { token, record } = mintToken({ name, role: flags.role, createdAtMs, expiresAtMs })
  await withTokens(flags, (store) => store.add(record))
  await printLines([token])
  await tell(
    `Created ${record.role} token ${record.id} for ${name}. Only its hash is kept, so it cannot be shown again.`,
  )
}

function rowOf(record: TokenRecord): string[] {
  const { id, name, role, createdAtMs, expiresAtMs } = record
  const expiry = expiresAtMs === undefined ? 'never' : dateTime(expiresAtMs)
  return [id, name, role, dateTime(createdAtMs), isExpired(record, Date.now()) ? 'expired' : expiry]
}

export async function listTokens(flags: TargetFlags & { json?: boolean }): Promise<void> {
  const records = await withTokens(flags, (store) => store.list())
  if (flags.json) await printJson(records.map(({ hash: _, ...shown }) => shown))
  else if (records.length === 0) await tell('There are no tokens, so the API answers nobody.')
  else await printLines(table([['ID', 'NAME', 'ROLE', 'CREATED', 'EXPIRES'], ...records.map(rowOf)]))
}

export async function revokeToken(given: string, flags: TargetFlags): Promise<void> {
  const id = idOfToken(given) ?? given
  // What was typed may be most of a token, so it is not repeated.
  if (!/^[0-9a-f]{12}$/.test(id)) throw new InputError('Give the id of a token, as "millrace token list" shows it.')
  if (!(await withTokens(flags, (store) => store.revoke(id)))) throw new InputError(`There is no token ${id}.`)
  await tell(
    `Revoked token ${id}. It stops working within ${REVOCATION_DELAY_MS / 1000} s; jobs that it submitted go on.`,
  )
}
