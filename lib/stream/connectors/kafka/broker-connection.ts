import {
  apiVersionsV3,
  Connection,
  type ConnectionOptions,
  type Reader,
  UnsupportedApiError,
  type Writer,
} from '@platformatic/kafka'

export interface BrokerAddress {
  host: string
  port: number
}

/** A request that is written here, because the client library knows too few of its versions. */
export interface KafkaRequest<Answer> {
  name: string
  key: number
  minVersion: number
  maxVersion: number
  /** From this version on, lengths are varints, and each structure ends with tagged fields. */
  flexibleFrom: number
  write(version: number, flexible: boolean): Writer
  read(reader: Reader, version: number, flexible: boolean): Answer
}

/** A connection that asks its own broker which versions it speaks, since brokers are upgraded one at a time. */
export class BrokerConnection {
  private readonly connection: Connection
  private offered: apiVersionsV3.ApiVersionsResponseApi[] = []

  constructor(clientId: string, options: ConnectionOptions) {
    this.connection = new Connection(clientId, options)
    // The request in flight fails too, and that is the one to report.
    this.connection.on('error', () => {})
  }

  async open({ host, port }: BrokerAddress): Promise<void> {
    await this.connection.connect(host, port)
    this.offered = (await apiVersionsV3.api.async(this.connection, 'millrace', '1')).apiKeys
  }

  offers(request: KafkaRequest<unknown>): boolean {
    return this.versionOf(request) !== undefined
  }

  /** Uses the latest version that both sides know. */
  send<Answer>(request: KafkaRequest<Answer>): Promise<Answer> {
    return new Promise((resolve, reject) => {
      const version = this.versionOf(request)
      if (version === undefined) throw this.mismatch(request)
      const flexible = version >= request.flexibleFrom
      this.connection.send(
        request.key,
        version,
        () => request.write(version, flexible),
        (_correlationId, _key, _version, reader) => request.read(reader, version, flexible),
        flexible,
        flexible,
        (error, answer) => (error ? reject(error) : resolve(answer as Answer)),
      )
    })
  }

  close(): void {
    // Closing stops its timers, and only destroying ends a request that waits.
    this.connection.close(() => {})
    this.connection.socket?.destroy()
  }

  private versionOf({ key, minVersion, maxVersion }: KafkaRequest<unknown>): number | undefined {
    const offer = this.offered.find(({ apiKey }) => apiKey === key)
    const version = Math.min(maxVersion, offer?.maxVersion ?? -1)
    return version >= Math.max(minVersion, offer?.minVersion ?? 0) ? version : undefined
  }

  private mismatch({ name, key, minVersion, maxVersion }: KafkaRequest<unknown>): Error {
    const offer = this.offered.find(({ apiKey }) => apiKey === key)
    const theirs = offer ? `versions ${offer.minVersion} to ${offer.maxVersion}` : 'no version'
    return new UnsupportedApiError(`Of ${name}, it has ${theirs}, and Millrace ${minVersion} to ${maxVersion}.`)
  }
}
