import { createHash } from 'node:crypto'
import type { StateOutline } from '../../core/graph/state-fit.js'
import type { ObjectStore } from '../../core/ports/worker.js'
import type { CheckpointPart } from '../../core/protocol/checkpoint.js'
import { InputError } from '../../core/protocol/failure.js'
import { objectKeys } from '../../core/protocol/object-keys.js'
import { formats } from '../../core/protocol/stored-format.js'

/** Written last, so a prefix that has one is whole. */
const MANIFEST_NAME = '_metadata'

/**
 * What makes a savepoint, or a retained checkpoint, usable without the job that wrote it. Version 1 has neither
 * descriptions nor key types, and they are optional in version 2.
 */
export interface Manifest extends StateOutline {
  jobId: string
  jobName: string
  checkpointId: number
  maxParallelism: number
  parts: CheckpointPart[]
}

const checksumOf = (manifest: unknown): string =>
  createHash('sha256')
    .update(JSON.stringify(manifest) ?? '')
    .digest('hex')

export const locationOf = (bucketName: string, prefix: string): string => `s3://${bucketName}/${prefix.slice(0, -1)}`

/** Takes a location as `locationOf` gives it, or just a savepoint's name. */
export function prefixOf(bucketName: string, location: string): string {
  const [, bucket = bucketName, path = ''] = /^(?:s3:\/\/([^/]+)\/)?(.*?)(?:\/_metadata|\/)?$/s.exec(location) ?? []
  if (bucket !== bucketName) {
    throw new InputError(`${location} is not in this cloud's bucket. Copy it under s3://${bucketName}/savepoints/.`)
  }
  if (/^\w[\w.-]{0,200}$/.test(path)) return objectKeys.savepoint(path)
  if (/^(savepoints|applications)(\/\w[\w.-]{0,200}){1,3}$/.test(path)) return `${path}/`
  throw new InputError(
    `"${location}" is not the location of a savepoint. One reads s3://${bucketName}/savepoints/NAME.`,
  )
}

export function writeManifest(objects: ObjectStore, prefix: string, manifest: Manifest): Promise<void> {
  const stored = { version: formats.manifest.version, checksum: checksumOf(manifest), manifest }
  return objects.put(prefix + MANIFEST_NAME, Buffer.from(JSON.stringify(stored, undefined, 2)))
}

export async function readManifest(objects: ObjectStore, prefix: string, location: string): Promise<Manifest> {
  const bytes = await objects.get(prefix + MANIFEST_NAME)
  if (!bytes) {
    throw new InputError(
      `There is no savepoint or retained checkpoint at ${location}: ${prefix}${MANIFEST_NAME} is missing.`,
    )
  }
  const what = `The manifest ${location}/${MANIFEST_NAME}`
  let stored: { checksum?: string; manifest: Manifest }
  try {
    stored = formats.manifest.check(Object(JSON.parse(Buffer.from(bytes).toString())), what)
  } catch (error) {
    throw new InputError(
      error instanceof SyntaxError ? `${what} is damaged: it is not JSON.` : (error as Error).message,
    )
  }
  if (stored.checksum !== checksumOf(stored.manifest))
    throw new InputError(`${what} is damaged: it fails its checksum.`)
  return stored.manifest
}
