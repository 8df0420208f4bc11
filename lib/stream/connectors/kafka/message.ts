import type { SourceMessage } from '../messages/decoding.js'

export interface KafkaMessage extends SourceMessage {
  readonly topic: string
  readonly partition: number
  readonly offset: bigint
  readonly key: Uint8Array | null
  /** Of headers with the same name, the last. */
  readonly headers: Readonly<Record<string, Uint8Array | null>>
}
