import { InputError } from '../../core/protocol/failure.js'

const MAX_NAME_BYTES = 255
const MAX_DEPTH = 64

/** The names from the root down. */
export type Path = readonly string[]

export const pathText = (path: Path): string => `/${path.join('/')}`

export function parsePath(text: string): Path {
  const path = text.split('/').filter(Boolean)
  const refuse = (reason: string): never => {
    throw new InputError(`Invalid path name "${text.slice(0, 300)}": ${reason}.`)
  }
  if (!text.startsWith('/')) refuse('it must start with /')
  if (path.length > MAX_DEPTH) refuse(`it has ${path.length} levels, and the limit is ${MAX_DEPTH}`)
  for (const name of path) {
    if (name === '.' || name === '..' || /[:\p{Cc}]/u.test(name)) {
      refuse('a name cannot be . or .., or hold a colon or a control character')
    }
    if (Buffer.byteLength(name) > MAX_NAME_BYTES) refuse(`a name may have ${MAX_NAME_BYTES} bytes`)
  }
  return path
}

export function parseEncodedPath(encoded: string): Path {
  try {
    return parsePath(decodeURIComponent(encoded))
  } catch (error) {
    throw error instanceof URIError ? new InputError(`The path "${encoded}" has a bad percent escape.`) : error
  }
}

/** There is one file system, so the host is not looked at. */
export function pathOfUrl(url: string): Path {
  const path = /^(?:hdfs|s?webhdfs):(?:\/\/[^/]*)?(\/[^?#]*)|^(\/[^?#]*)/i.exec(url)?.slice(1).join('')
  if (!path) throw new InputError(`Cannot read ${url}. Upload the file through WebHDFS, and name it as hdfs:///path.`)
  return parseEncodedPath(path)
}
