import { InputError } from '../../../core/protocol/failure.js'
import { preview } from '../../failure.js'
import { checkOptions, oneOf, requiredText, requiredTexts } from '../options.js'
import { checkSecret, type Secret } from '../secret.js'

export interface KafkaClusterOptions {
  /** `HOST:PORT` of one broker or more, in a list or with commas. */
  brokers: string | readonly string[]
  /** `true` trusts the system's authorities. Certificates are PEM text. */
  tls?: boolean | { ca?: string | Secret; cert?: string | Secret; key?: Secret }
  sasl?:
    | { mechanism: 'PLAIN' | 'SCRAM-SHA-256' | 'SCRAM-SHA-512'; username: string | Secret; password: Secret }
    | { mechanism: 'OAUTHBEARER'; token: Secret }
}

export const CLUSTER_OPTIONS = ['brokers', 'tls', 'sasl']

export function parseBrokers(brokers: KafkaClusterOptions['brokers']): { host: string; port: number }[] {
  return requiredTexts(brokers, 'brokers')
    .flatMap((list) => list.split(','))
    .map((address) => {
      const [, bracketed, plain, port = '9092'] = /^(?:\[(.+)\]|([\w.-]+))(?::(\d{1,5}))?$/.exec(address.trim()) ?? []
      const host = bracketed ?? plain
      if (host !== undefined && Number(port) <= 65_535) return { host, port: Number(port) }
      throw new InputError(`A broker is HOST:PORT, not ${preview(address.replace(/.*@/, '…@'))}.`)
    })
}

export function checkCluster({ brokers, tls, sasl }: KafkaClusterOptions): void {
  parseBrokers(brokers)
  if (tls !== undefined && typeof tls !== 'boolean') {
    checkOptions(tls, ['ca', 'cert', 'key'], 'tls')
    if (tls.key !== undefined) checkSecret(tls.key, 'tls.key')
  }
  if (sasl === undefined) return
  oneOf(sasl?.mechanism, ['PLAIN', 'SCRAM-SHA-256', 'SCRAM-SHA-512', 'OAUTHBEARER'], 'sasl.mechanism')
  if (sasl.mechanism === 'OAUTHBEARER') checkSecret(sasl.token, 'sasl.token')
  else {
    if (typeof sasl.username === 'string' || !sasl.username) requiredText(sasl.username, 'sasl.username')
    else checkSecret(sasl.username, 'sasl.username')
    checkSecret(sasl.password, 'sasl.password')
  }
}
