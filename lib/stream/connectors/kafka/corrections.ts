import { type Base, kGetApi, metadataV10, metadataV11, Writer } from '@platformatic/kafka'

// Faults of the client library, mended in the copy that is built into the connector.

/** It writes version 11 of Metadata, the latest of Kafka 2.8 and 3.0, with a field too many. This takes 10. */
export function withSoundVersions<Client extends Pick<Base, typeof kGetApi>>(client: Client): Client {
  const choose = client[kGetApi].bind(client)
  const chooseSound: typeof choose = (name, callback) =>
    choose(name, (error, api) => callback(error, (Object.is(api, metadataV11.api) ? metadataV10.api : api) as never))
  return Object.assign(client, { [kGetApi]: chooseSound })
}

function appendVarInt64(this: Writer, value: bigint, append = true): Writer {
  const bytes: number[] = []
  let rest = (value << 1n) ^ (value >> 63n)
  for (; rest >= 0x80n; rest >>= 7n) bytes.push(Number(rest & 0x7fn) | 0x80)
  bytes.push(Number(rest))
  return append ? this.append(Buffer.from(bytes)) : this.prepend(Buffer.from(bytes))
}

/** It writes a message's time as a difference of 32 bits, which misdates those 25 days from the first of their batch. */
export function correctTimestamps(): void {
  Writer.prototype.appendVarInt64 = appendVarInt64
}
