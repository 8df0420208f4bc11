import { once } from 'node:events'
import { readFile } from 'node:fs/promises'
import { get, type IncomingMessage } from 'node:http'
import { join } from 'node:path'
import { json } from 'node:stream/consumers'
import { InputError } from '../../lib/core/protocol/failure.js'

/** Another cloud holds the home. It may be starting or stopping, so look again with `findLocalCloud`. */
export class HomeInUseError extends InputError {}

export const ADDRESS_FILE = 'cloud.json'
export const STATUS_PATH = '/_local/status'
/** Followed by the count that the client has seen, if any. */
export const CHANGES_PATH = '/_local/changes?after='
/** Followed by a prefix of keys. */
export const STORED_PATH = '/_local/stored?prefix='
/** The answer to every request while the disk is full. Nothing has been done. */
export const DISK_FULL_STATUS = 507
const PROBE_TIMEOUT_MS = 10_000

/** What a running cloud leaves in its home. After a crash the port may be another program's, hence the id. */
export interface CloudAddress {
  id: string
  pid: number
  endpoint: string
  /** Set if it answers Hadoop RPC. */
  yarnRpcPort?: number
}

/** Objects' bytes that clients have moved. A copy moves none. */
export interface BucketBytes {
  read: number
  written: number
}

/** A copy counts in full, as on S3, though it shares its original's blocks. */
export interface StoredTotals {
  objects: number
  bytes: number
}

export interface CloudStatus extends CloudAddress {
  /** Requests since the start, by `service:Action`. */
  requests: Record<string, number>
  /** Since the start. */
  bucketBytes: BucketBytes
  /** The names that workers get from the shell that started it. An older release does not say. */
  variables?: string[]
  /** The asynchronous invocations that are running. */
  workers: { pid: number; payload: unknown }[]
}

async function ask(url: string, agent?: false): Promise<unknown> {
  const [response] = await once(get(url, { agent, signal: AbortSignal.timeout(PROBE_TIMEOUT_MS) }), 'response')
  return json(response as IncomingMessage)
}

/** The status of the cloud that runs on this home, if one does. */
export async function readCloudStatus(home: string): Promise<CloudStatus | undefined> {
  try {
    const address: CloudAddress = JSON.parse(await readFile(join(home, ADDRESS_FILE), 'utf8'))
    // Throws if the process is gone, which spares whoever has its port now a request.
    process.kill(address.pid, 0)
    const status = (await ask(address.endpoint + STATUS_PATH, false)) as CloudStatus
    return status.id === address.id ? status : undefined
  } catch {
    return undefined
  }
}

/** Waits a few seconds at most for a write beyond the first `seen`. Gives their count, or nothing if the cloud does not. */
export async function waitForChange(endpoint: string, seen: number | undefined): Promise<number | undefined> {
  const count = await ask(`${endpoint}${CHANGES_PATH}${seen ?? ''}`).catch(() => undefined)
  return typeof count === 'number' ? count : undefined
}

/** What the cloud's own bucket holds under a prefix. Asking counts as no request. */
export async function readStored(endpoint: string, prefix: string): Promise<StoredTotals> {
  const answer = (await ask(endpoint + STORED_PATH + encodeURIComponent(prefix), false)) as StoredTotals
  if (typeof answer.bytes === 'number') return answer
  throw new Error(`The local cloud did not say what it stores: ${JSON.stringify(answer)}`)
}

/** The endpoint of the cloud that runs on this home, if one does. */
export async function findLocalCloud(home: string): Promise<string | undefined> {
  return (await readCloudStatus(home))?.endpoint
}
