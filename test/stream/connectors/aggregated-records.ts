import { createHash } from 'node:crypto'
import protobuf from 'protobufjs'

const Aggregate = protobuf
  .parse(`
    message Tag { required string key = 1; }
    message Entry { required uint64 key = 1; optional uint64 hashKey = 2; required bytes data = 3; repeated Tag tags = 4; }
    message Aggregate { repeated string keys = 1; repeated string hashKeys = 2; repeated Entry entries = 3; }`)
  .root.lookupType('Aggregate')

/** A record in the Kinesis Producer Library's format. Each number picks its keys by whether it is odd. */
export function aggregate(records, { keys = ['even', 'odd'], hashKeys = [] } = {}) {
  const entries = records.map((n) => ({
    key: n % 2,
    ...(hashKeys.length > 0 && { hashKey: n % 2 }),
    data: Buffer.from(String(n)),
    tags: [{ key: 'unused' }],
  }))
  const body = Aggregate.encode({ keys, hashKeys, entries }).finish()
  return Buffer.concat([Buffer.from('f3899ac2', 'hex'), body, createHash('md5').update(body).digest()])
}
