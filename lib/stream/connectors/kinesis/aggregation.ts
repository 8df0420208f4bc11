import { createHash } from 'node:crypto'

// The Kinesis Producer Library packs many messages into one record: a magic number, a protobuf, and the protobuf's MD5.
const MAGIC = Buffer.of(0xf3, 0x89, 0x9a, 0xc2)
const CHECKSUM_BYTES = 16

/** The numbers of the protobuf's fields. */
const AGGREGATE = { partitionKey: 1, hashKey: 2, message: 3 }
const MESSAGE = { partitionKeyIndex: 1, hashKeyIndex: 2, value: 3 }

export interface PackedMessage {
  partitionKey: string
  /** In decimal. It takes the place of the partition key's hash. */
  explicitHashKey: string | undefined
  value: Uint8Array
}

const md5 = (data: Uint8Array | string): Buffer => createHash('md5').update(data).digest()

/** The format has only integers and bytes. A protobuf library would add 50 KB to every job that uses Kinesis. */
function eachField(bytes: Buffer, take: (field: number, value: number | Buffer) => void): void {
  let at = 0
  const varint = (): number => {
    for (let value = 0, scale = 1; ; scale *= 128) {
      const byte = bytes.readUInt8(at++)
      value += (byte & 127) * scale
      if (byte < 128) return value
    }
  }
  while (at < bytes.length) {
    const tag = varint()
    const number = varint()
    if ((tag & 7) === 0) take(tag >> 3, number)
    else if ((tag & 7) === 2 && at + number <= bytes.length) {
      take(tag >> 3, bytes.subarray(at, at + number))
      at += number
    } else throw new Error(`field ${tag >> 3} cannot be read`)
  }
}

function readMessage(bytes: Buffer, partitionKeys: string[], hashKeys: string[]): PackedMessage {
  const message: Partial<PackedMessage> = {}
  eachField(bytes, (field, value) => {
    if (typeof value !== 'number') {
      if (field === MESSAGE.value) message.value = value
    } else if (field === MESSAGE.partitionKeyIndex) message.partitionKey = partitionKeys[value]
    else if (field === MESSAGE.hashKeyIndex) message.explicitHashKey = hashKeys[value]
  })
  const { partitionKey, explicitHashKey, value } = message
  if (partitionKey === undefined || value === undefined) throw new Error('a message lacks its key or its data')
  return { partitionKey, explicitHashKey, value }
}

function readAggregate(bytes: Buffer): PackedMessage[] {
  const partitionKeys: string[] = []
  const hashKeys: string[] = []
  const messages: Buffer[] = []
  eachField(bytes, (field, value) => {
    if (typeof value === 'number') return
    if (field === AGGREGATE.partitionKey) partitionKeys.push(value.toString())
    else if (field === AGGREGATE.hashKey) hashKeys.push(value.toString())
    else if (field === AGGREGATE.message) messages.push(value)
  })
  return messages.map((message) => readMessage(message, partitionKeys, hashKeys))
}

/** The messages of an aggregated record, or what is wrong with it. `undefined` for any other record. */
export function unpack(data: Uint8Array): PackedMessage[] | { damage: string } | undefined {
  if (data[0] !== MAGIC[0] || !MAGIC.equals(data.subarray(0, MAGIC.length))) return undefined
  const body = data.subarray(MAGIC.length, -CHECKSUM_BYTES)
  if (!md5(body).equals(data.subarray(-CHECKSUM_BYTES))) return { damage: 'fails its checksum' }
  try {
    return readAggregate(Buffer.from(body.buffer, body.byteOffset, body.length))
  } catch (error) {
    return { damage: `is malformed (${(error as Error).message})` }
  }
}

/** What decides the shard that a message belongs in. */
export function hashKeyOf({ partitionKey, explicitHashKey = '' }: PackedMessage): bigint {
  return BigInt(/^\d+$/.test(explicitHashKey) ? explicitHashKey : `0x${md5(partitionKey).toString('hex')}`)
}
