import { ProtocolError, Writer } from '@platformatic/kafka'
import type { BrokerAddress, KafkaRequest } from './broker-connection.js'

const GROUP_KEY = 0
const NONE = -1

export interface PartitionOffset {
  topic: string
  partition: number
  /** Of the next message to read. */
  offset: bigint
}

export function coordinatorRequest(group: string): KafkaRequest<BrokerAddress> {
  return {
    name: 'FindCoordinator',
    key: 10,
    minVersion: 1,
    maxVersion: 6,
    flexibleFrom: 3,
    write(version, flexible) {
      const writer = Writer.create()
      if (version < 4) writer.appendString(group, flexible).appendInt8(GROUP_KEY)
      else writer.appendInt8(GROUP_KEY).appendArray([group], () => writer.appendString(group), true, false)
      return flexible ? writer.appendTaggedFields() : writer
    },
    read(reader, version, flexible) {
      reader.skip(4) // throttle time
      // Up to version 3 the error and its message come first. Later ones have a list, with the key first.
      const earlyCode = version < 4 ? reader.readInt16() : undefined
      if (earlyCode === undefined) reader.readUnsignedVarInt()
      reader.readNullableString(flexible)
      reader.skip(4) // node
      const address = { host: reader.readString(flexible), port: reader.readInt32() }
      const code = earlyCode ?? reader.readInt16()
      if (code !== 0) throw new ProtocolError(code)
      return address
    },
  }
}

/** Commits from outside the group, which a broker allows while the group has no members. */
export function commitRequest(group: string, offsets: PartitionOffset[]): KafkaRequest<void> {
  const topics = [...new Set(offsets.map(({ topic }) => topic))]
  return {
    name: 'OffsetCommit',
    key: 8,
    minVersion: 5,
    maxVersion: 9,
    flexibleFrom: 8,
    write(version, flexible) {
      const writer = Writer.create()
      const each = <T>(items: T[], entry: (item: T) => void): unknown =>
        writer.appendArray(items, (_, item) => entry(item), flexible, flexible)
      writer.appendString(group, flexible).appendInt32(NONE).appendString('', flexible) // no generation or member
      if (version >= 7) writer.appendString(null, flexible) // instance
      each(topics, (name) => {
        writer.appendString(name, flexible)
        each(
          offsets.filter(({ topic }) => topic === name),
          ({ partition, offset }) => {
            writer.appendInt32(partition).appendInt64(offset)
            if (version >= 6) writer.appendInt32(NONE) // leader epoch
            writer.appendString('', flexible) // metadata
          },
        )
      })
      return flexible ? writer.appendTaggedFields() : writer
    },
    read(reader, _version, flexible) {
      const each = (entry: () => void): unknown => reader.readArray(entry, flexible, flexible)
      reader.skip(4) // throttle time
      each(() => {
        reader.readString(flexible)
        each(() => {
          const code = reader.skip(4).readInt16()
          if (code !== 0) throw new ProtocolError(code)
        })
      })
    },
  }
}
