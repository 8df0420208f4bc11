import type { ObjectEntry } from './object-index.js'
import { headerOf, type S3Call } from './s3-call.js'
import { S3Error } from './s3-error.js'

export const unquoted = (etag: string): string => etag.trim().replace(/^"(.*)"$/, '$1')

const matches = (tags: string, { etag }: ObjectEntry): boolean =>
  tags.split(',').some((tag) => tag.trim() === '*' || unquoted(tag) === unquoted(etag))

export const unmet = (header: string): S3Error => new S3Error('PreconditionFailed', `${header} does not hold.`)

/** Whether the client lacks this version. It throws if the client wants another. A copy's headers have a prefix. */
export function isWanted(call: S3Call, entry: ObjectEntry, prefix = ''): boolean {
  // Dates in headers have whole seconds, and one that is absent or unreadable fails every comparison.
  const modifiedMs = entry.modifiedMs - (entry.modifiedMs % 1000)
  const dateIn = (header: string): number => {
    const text = headerOf(call, prefix + header)
    return text ? Date.parse(text) : Number.NaN
  }
  const [match, noneMatch] = [headerOf(call, `${prefix}if-match`), headerOf(call, `${prefix}if-none-match`)]
  if (match ? !matches(match, entry) : modifiedMs > dateIn('if-unmodified-since')) {
    throw unmet(prefix + (match ? 'if-match' : 'if-unmodified-since'))
  }
  return !(noneMatch ? matches(noneMatch, entry) : modifiedMs <= dateIn('if-modified-since'))
}

/** Throws unless the request may replace or delete what is there. */
export function checkWrite(call: S3Call, current: ObjectEntry | undefined): void {
  const [match, noneMatch] = [headerOf(call, 'if-match'), headerOf(call, 'if-none-match')]
  if (noneMatch && noneMatch !== '*') throw new S3Error('NotImplemented', 'In a write, if-none-match can only be *.')
  if (noneMatch && current) throw unmet('if-none-match')
  if (!match) return
  if (!current) throw new S3Error('NoSuchKey', `The key ${call.key} does not exist.`)
  if (!matches(match, current)) throw unmet('if-match')
}
