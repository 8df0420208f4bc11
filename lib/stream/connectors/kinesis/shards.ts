import { ListShardsCommand } from '@aws-sdk/client-kinesis'
import type { Split } from '../../engine/api/source.js'
import type { TaskContext } from '../../engine/api/task-context.js'
import { readPatiently } from '../aws/throttled-reads.js'
import type { ConnectorFormat, Versioned } from '../stored-version.js'
import type { KinesisStream } from './client.js'

/** The first release's splits have no version and no `hashKeys`. A restore lists them afresh. */
const SPLIT_FORMAT: ConnectorFormat = { connector: 'the Kinesis source', version: 2 }
/** Version 1 has only `fromMs` and `afterSequenceNumber`. */
export const POSITION_FORMAT: ConnectorFormat = { connector: 'the Kinesis source', version: 2 }

export interface ShardSplit extends Split, Versioned {
  shardId: string
  hashKeys?: { first: bigint; last: bigint }
}

/** With neither a sequence number nor `fromMs`, the oldest record. */
export interface ShardPosition extends Versioned {
  fromMs?: number
  /** The last record that was read. */
  afterSequenceNumber?: string
  /** When that record arrived. */
  arrivedAtMs?: number
  /** If only a part of it was read, the last message of that part. */
  afterSubSequenceNumber?: number
  /** All that arrived before this time has been read. */
  readToMs?: number
}

export async function listShards(stream: KinesisStream, context: TaskContext): Promise<ShardSplit[]> {
  const splits: ShardSplit[] = []
  const idOf = (shardId: string): string => `${stream.name}/${shardId}`
  let NextToken: string | undefined
  do {
    const command = new ListShardsCommand(NextToken ? { NextToken } : stream.address)
    const page = await readPatiently(context, stream.label, () => stream.client(context).send(command))
    for (const { ShardId: shardId = '', ParentShardId, AdjacentParentShardId, HashKeyRange } of page.Shards ?? []) {
      const parentIds = [ParentShardId, AdjacentParentShardId].flatMap((parent) => (parent ? [idOf(parent)] : []))
      const { StartingHashKey: first, EndingHashKey: last } = HashKeyRange ?? {}
      const hashKeys = first && last ? { first: BigInt(first), last: BigInt(last) } : undefined
      splits.push({ version: SPLIT_FORMAT.version, id: idOf(shardId), shardId, parentIds, hashKeys })
    }
    NextToken = page.NextToken
  } while (NextToken)
  return splits
}
