import { posix } from 'node:path'
import { InputError } from '../../../core/protocol/failure.js'
import type { TaskContext } from '../../engine/api/task-context.js'
import { type AwsOptions, checkAwsOptions } from '../aws/options.js'
import { taskResource } from '../task-resource.js'
import { diskStorage } from './disk-storage.js'
import { S3Storage, s3Address } from './s3-storage.js'
import type { Storage } from './storage.js'

export type StorageLocator = (path: string, context: TaskContext) => Promise<Storage>

export function isS3(path: string): boolean {
  return path.startsWith('s3://')
}

export function checkPath(path: string): void {
  if (isS3(path)) s3Address(path)
  else if (/^\w{2,}:\/\//.test(path)) {
    throw new InputError(`A path must be on the worker's disk or start with s3://, not with ${path.split('/')[0]}//.`)
  }
}

/** As a source's `inputs` have it: one spelling for each path, which for a relative one starts with a dot. */
export function inputOfPath(path: string): string {
  const plain = (isS3(path) ? path : posix.normalize(path)).replace(/(?<=.)\/+$/, '')
  return isS3(plain) || /^(\/|\.\.?(\/|$))/.test(plain) ? plain : `./${plain}`
}

export function absolutePath(path: string, context: TaskContext): string {
  return isS3(path) ? path : context.resolvePath(path)
}

export function storageLocator(aws: AwsOptions | undefined): StorageLocator {
  checkAwsOptions(aws)
  const s3 = taskResource(
    async () => new S3Storage(await import('../aws/s3-library.js'), aws),
    async (storage) => (await storage).close(),
  )
  return async (path, context) => (isS3(path) ? s3(context) : diskStorage)
}
