const COMPRESSED = /\.gz$/i
/** After a name that has an extension: `app.log.1`, `app.log-20240517`, `app.log.2024-05-17T10`, `app.log.old`. */
const SUFFIX = /(?<=.\.[a-z]\w*)(?:[._-](?:\d[\d._:TZ+-]*|old|bak))$/i
/** Anywhere in a name: `app-2024-05-17.log`, `app.1.log`, `syslog.1`. */
const NUMBERS = /[._-]?\d[\d._:TZ+-]*?(?=[._-]?[^\d._:TZ+-]|$)/g

/** What the last part of a path says of rotation. */
export interface RotatedName {
  compressed: boolean
  /** Without the `.gz`. */
  plain: string
  /** Without a suffix either. */
  log: string
  /** Without any number or date. */
  stem: string
  /** How many groups of digits it has. */
  numbers: number
}

export const unpackedPath = (path: string): string => path.replace(COMPRESSED, '')

export function rotatedName(path: string): RotatedName {
  const name = path.slice(path.lastIndexOf('/') + 1)
  const plain = unpackedPath(name)
  const log = plain.replace(SUFFIX, '')
  const numbers = plain.match(/\d+/g)?.length ?? 0
  return { compressed: plain !== name, plain, log, stem: log.replace(NUMBERS, ''), numbers }
}

/**
 * Whether rotating a file could give it, or its copy, the other name. `batch-2.txt` is no rotation of `batch-1.txt`:
 * such files are distinct, however equal their contents.
 */
export function mayRotateTo(from: RotatedName, to: RotatedName): boolean {
  if (from.plain === to.plain) return from.compressed !== to.compressed
  if (from.log === to.log) return to.log !== to.plain
  return from.stem === to.stem && (to.numbers > from.numbers || (to.compressed && !from.compressed))
}

/**
 * Whether a script may have called a copy so, as `app_old.log`, `May-app.log` or `archive/app.log`. Unlike a rotated
 * name, this is also what other logs are called, so it says little unless the contents agree.
 */
export function isNamedAfter(original: RotatedName, copy: RotatedName): boolean {
  const words = (name: string): string => ` ${name.replace(/[^\p{L}\p{N}]+/gu, ' ')} `
  return words(copy.plain).includes(words(original.plain.replace(/(?<=.)\.[a-z]\w*$/i, '')))
}
