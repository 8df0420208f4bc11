import { isIP } from 'node:net'
import type { BaseOptions, SASLOptions } from '@platformatic/kafka'
import { InputError } from '../../../core/protocol/failure.js'
import { revealSecret, type Secret } from '../secret.js'
import { type KafkaClusterOptions, parseBrokers } from './options.js'

const TIMEOUT_MS = 30_000

/** Errors of the protocol that no retry would mend. */
const REFUSALS =
  /AUTHORIZATION_FAILED|^(INVALID_TOPIC_EXCEPTION|MESSAGE_TOO_LARGE|RECORD_LIST_TOO_LARGE|INVALID_RECORD|INVALID_TIMESTAMP|UNSUPPORTED_SASL_MECHANISM|ILLEGAL_SASL_STATE|SASL_AUTHENTICATION_FAILED)$/

interface KafkaError extends Error {
  code?: string
  apiId?: string
  errors?: unknown[]
}

async function optionalText(value: string | Secret | undefined, what: string): Promise<string | undefined> {
  return value === undefined || typeof value === 'string' ? value : revealSecret(value, what)
}

async function saslOptions(sasl: NonNullable<KafkaClusterOptions['sasl']>): Promise<SASLOptions> {
  const { mechanism } = sasl
  if (mechanism !== 'OAUTHBEARER') {
    const username = await optionalText(sasl.username, "Kafka's user name")
    return { mechanism, username, password: await revealSecret(sasl.password, "Kafka's password") }
  }
  // Tokens expire, so a function is asked again for each connection.
  return {
    mechanism,
    token: typeof sasl.token === 'function' ? sasl.token : await revealSecret(sasl.token, "Kafka's token"),
  }
}

export async function clientOptions({ brokers, tls, sasl }: KafkaClusterOptions): Promise<BaseOptions> {
  const { ca, cert, key } = typeof tls === 'object' ? tls : {}
  const certificates = {
    ca: await optionalText(ca, 'tls.ca'),
    cert: await optionalText(cert, 'tls.cert'),
    key: await optionalText(key, 'tls.key'),
  }
  const bootstrapBrokers = parseBrokers(brokers)
  return {
    clientId: 'millrace',
    bootstrapBrokers,
    timeout: TIMEOUT_MS,
    requestTimeout: 2 * TIMEOUT_MS,
    retries: 3,
    retryDelay: 300,
    // Hosted clusters route by server name, which may not be an address.
    ...(tls && { tls: certificates, tlsServerName: !bootstrapBrokers.some(({ host }) => isIP(host)) }),
    ...(sasl && { sasl: await saslOptions(sasl) }),
  }
}

/** The client nests its errors, and the innermost come last. */
function causesOf(error: unknown): KafkaError[] {
  if (!(error instanceof Error)) return []
  return [error, ...[...((error as KafkaError).errors ?? []), error.cause].flatMap(causesOf)]
}

export function hasProtocolError(error: unknown, id: string): boolean {
  return causesOf(error).some(({ apiId }) => apiId === id)
}

/**
 * Names the cluster and the root cause. What no restart would mend is an `InputError`, and so is any failure of
 * the job's `firstContact`, which is most likely a wrong address or topic.
 */
export function explainKafkaError(error: unknown, { brokers }: KafkaClusterOptions, firstContact = false): Error {
  if (error instanceof InputError) return error
  const cluster = `Kafka at ${[brokers].flat().join(',')}`
  const causes = causesOf(error)
  const root = causes.at(-1)?.message.trim() ?? String(error)
  const refusal = causes.find(({ apiId = '' }) => REFUSALS.test(apiId))
  if (refusal) return new InputError(`${cluster} refuses the job (${refusal.apiId}): ${refusal.message}`)
  if (causes.some(({ code = '' }) => /CERT|UNABLE_TO_VERIFY/.test(code))) {
    return new InputError(`The certificate of ${cluster} is not trusted (${root}). Give its authority as tls.ca.`)
  }
  if (causes.some(({ code }) => code === 'PLT_KFK_UNSUPPORTED_COMPRESSION'))
    return new InputError(`${cluster}: ${root}.`)
  const message = root.startsWith('Unknown topic')
    ? `${cluster} has no topic "${root.slice('Unknown topic '.length, -1)}".`
    : `A request to ${cluster} failed (${root}). Check brokers, tls and sasl.`
  return firstContact ? new InputError(message) : new Error(message)
}
