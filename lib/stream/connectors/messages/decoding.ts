import { isUtf8 } from 'node:buffer'
import { InputError } from '../../../core/protocol/failure.js'
import type { SideOutput } from '../../engine/api/side-output.js'
import type { ReadContext, SourceBatch, Split } from '../../engine/api/source.js'
import { type BadRecord, checkBadRecords, RecordError, type SetAside, setAside } from '../formats/bad-records.js'
import { type BigIntegerOptions, checkBigIntegers } from '../formats/big-integers.js'
import { JsonParser } from '../formats/json.js'
import { type Schema, validator } from '../formats/schema.js'
import { checkFunctions } from '../options.js'

export interface SourceMessage {
  /** Null for a Kafka tombstone. */
  readonly value: Uint8Array | null
  /** When it was sent or stored. It is the record's event time, unless `withEventTime` gives another. */
  readonly timestampMs: number
  /** The value as UTF-8. Throws if it is not. */
  text(): string
}

export interface DecodeOptions<T, M extends SourceMessage> extends BigIntegerOptions {
  /** By default the value is read as JSON. `undefined` passes the message over, and a throw makes it a bad record. */
  decode?: (message: M) => T | undefined
  /** Checks what was decoded, and gives it its type. */
  schema?: Schema<T>
  /** Where messages that cannot be read go. Without it, the first one fails the job. */
  badRecords?: SideOutput<BadRecord>
}

export const DECODE_OPTIONS = ['decode', 'schema', 'badRecords', 'bigIntegers']

export type Decoder<T, M> = (messages: readonly M[], context: ReadContext<Split, unknown>) => SourceBatch<T, never>

function asBuffer(value: Uint8Array | null): Buffer {
  return value === null ? Buffer.alloc(0) : Buffer.from(value.buffer, value.byteOffset, value.length)
}

/** Serves as every message's `text` method. */
export function messageText(this: Pick<SourceMessage, 'value'>): string {
  const bytes = asBuffer(this.value)
  if (!isUtf8(bytes)) throw new RecordError('It is not valid UTF-8. Give the source a decode function for its bytes.')
  return bytes.toString()
}

export function messageDecoder<T, M extends SourceMessage>(
  options: DecodeOptions<T, M>,
  originOf: (message: M) => string,
): Decoder<T, M> {
  const { decode, badRecords } = options
  checkFunctions(options, ['decode'])
  checkBadRecords(badRecords)
  const validate = validator(options.schema)
  const bigIntegers = checkBigIntegers(options)
  if (decode && bigIntegers) {
    throw new InputError('bigIntegers does not go with decode, which takes the place of reading the value as JSON.')
  }

  const decoded = (message: M, json: JsonParser, context: ReadContext<Split, unknown>): unknown => {
    if (!decode) {
      if (message.value !== null) return json.parse(message.text())
      const reason = 'Messages with no value are passed over. To see them, give the source a decode function.'
      context.passOver({ reason, unit: 'message', example: originOf(message) })
      return undefined
    }
    let value: unknown
    try {
      value = decode(message)
    } catch (error) {
      throw error instanceof RecordError ? error : new RecordError(`decode refuses it (${String(error)}).`)
    }
    if (!(value instanceof Promise)) return value
    value.catch(() => {})
    throw new InputError("A source's decode must be synchronous. Do work that waits in mapAsync.")
  }

  return (messages, context) => {
    const json = new JsonParser(bigIntegers, {
      warn: (message) => context.warn(message),
      noteRounded: (value) => context.noteRounded?.(value),
    })
    const records: T[] = []
    const timestampsMs: number[] = []
    const sideOutputs: SetAside[] = []
    const declined: M[] = []
    for (const message of messages) {
      try {
        const value = decoded(message, json, context)
        if (value === undefined && decode) declined.push(message)
        if (value === undefined) continue
        records.push(validate(value))
        timestampsMs.push(message.timestampMs)
      } catch (error) {
        if (!(error instanceof RecordError)) throw error
        const bytes = asBuffer(message.value)
        const bad = {
          origin: originOf(message),
          text: bytes.toString(),
          bytes: new Uint8Array(bytes),
          reason: error.message,
        }
        sideOutputs.push(setAside(bad, badRecords, context))
      }
    }
    if (declined[0]) {
      const reason = "The source's decode function gave undefined."
      context.passOver({ reason, unit: 'message', example: originOf(declined[0]), count: declined.length })
    }
    return { records, timestampsMs, sideOutputs }
  }
}
