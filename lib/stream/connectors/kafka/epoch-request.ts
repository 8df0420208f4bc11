import { ProtocolError, Writer } from '@platformatic/kafka'
import type { KafkaRequest } from './broker-connection.js'

const NONE = -1

/** Asks a partition's leader where the messages that were written under an earlier leader end. Negative if unknown. */
export function epochEndRequest(topic: string, partition: number, leaderEpoch: number): KafkaRequest<bigint> {
  return {
    name: 'OffsetForLeaderEpoch',
    key: 23,
    minVersion: 3,
    maxVersion: 4,
    flexibleFrom: 4,
    write(_version, flexible) {
      const writer = Writer.create().appendInt32(NONE) // replica
      const one = (entry: () => void): unknown => writer.appendArray([0], entry, flexible, flexible)
      one(() => {
        writer.appendString(topic, flexible)
        one(() => writer.appendInt32(partition).appendInt32(NONE).appendInt32(leaderEpoch))
      })
      return flexible ? writer.appendTaggedFields() : writer
    },
    read(reader, _version, flexible) {
      const skipCount = (): unknown => (flexible ? reader.readUnsignedVarInt() : reader.readInt32())
      reader.skip(4) // throttle time
      skipCount()
      reader.readString(flexible)
      skipCount()
      const code = reader.readInt16()
      if (code !== 0) throw new ProtocolError(code)
      return reader.skip(8).readInt64() // after the partition and the epoch
    },
  }
}
