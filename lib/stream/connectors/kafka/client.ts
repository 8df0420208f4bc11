import { isIP } from 'node:net'
import type { BaseOptions, SASLOptions } from '@platformatic/kafka'
import { InputError } from '../../../core/protocol/failure.js'
import type { TaskContext } from '../../engine/api/task-context.js'
import { patiently } from '../messages/patience.js'
import { ServiceError } from '../messages/service-error.js'
import { revealSecret, type Secret } from '../secret.js'
import { type KafkaClusterOptions, parseBrokers } from './options.js'

const TIMEOUT_MS = 30_000

/** Errors of the protocol that no retry would mend. */
const REFUSALS =
  /AUTHORIZATION_FAILED|^(INVALID_TOPIC_EXCEPTION|MESSAGE_TOO_LARGE|RECORD_LIST_TOO_LARGE|INVALID_RECORD|INVALID_TIMESTAMP|UNSUPPORTED_COMPRESSION_TYPE|UNSUPPORTED_SASL_MECHANISM|ILLEGAL_SASL_STATE|SASL_AUTHENTICATION_FAILED)$/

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

export function clusterLabel({ brokers }: KafkaClusterOptions): string {
  return `Kafka at ${[brokers].flat().join(',')}`
}

/**
 * Names the cluster and the root cause. Only what no restart would mend is an `InputError`. At a job's `firstContact`
 * that includes a missing topic, which is most likely misspelt. A cluster that does not answer may be down.
 */
export function explainKafkaError(error: unknown, options: KafkaClusterOptions, firstContact = false): Error {
  if (error instanceof InputError) return error
  const cluster = clusterLabel(options)
  const causes = causesOf(error)
  const root = causes.at(-1)?.message.trim() ?? String(error)
  const refusal = causes.find(({ apiId = '' }) => REFUSALS.test(apiId))
  if (refusal) {
    const advice = refusal.apiId === 'INVALID_TIMESTAMP' ? " Set the sink's timestampMs, for example to Date.now." : ''
    return new InputError(`${cluster} refuses the job (${refusal.apiId}): ${refusal.message}${advice}`)
  }
  // A certificate that has expired is an outage: the cluster's owner ends it, with no change to the job.
  if (causes.some(({ code = '' }) => /CERT(?!_HAS_EXPIRED)|UNABLE_TO_VERIFY/.test(code))) {
    return new InputError(`The certificate of ${cluster} is not trusted (${root}). Give its authority as tls.ca.`)
  }
  if (causes.some(({ code }) => code === 'PLT_KFK_UNSUPPORTED_API')) {
    return new InputError(`${cluster} speaks a version of the protocol that Millrace does not. ${root}`)
  }
  if (!root.startsWith('Unknown topic')) {
    return new ServiceError(`A request to ${cluster} failed (${root}). If it is up, check brokers, tls and sasl.`)
  }
  const message = `${cluster} has no topic "${root.slice('Unknown topic '.length, -1)}".`
  return firstContact ? new InputError(message) : new ServiceError(message)
}

/** Rides out a broker's restart or a change of leader. */
export function callPatiently<T>(
  context: TaskContext,
  options: KafkaClusterOptions,
  call: () => Promise<T>,
): Promise<T> {
  return patiently(context, clusterLabel(options), call, (error, exhausted) => {
    const explained = explainKafkaError(error, options)
    if (explained instanceof InputError || exhausted) throw explained
    return explained.message
  })
}

/** A job that has yet to run fails at once, so that whoever gave it a wrong address sees why. */
export function callAtStart<T>(context: TaskContext, options: KafkaClusterOptions, call: () => Promise<T>): Promise<T> {
  if (context.restored && context.epoch > 1) return callPatiently(context, options, call)
  return call().catch((error: unknown) => {
    throw explainKafkaError(error, options, true)
  })
}
