import { InputError } from '../../../core/protocol/failure.js'
import { Forbidden } from './storage.js'

const LASTING_PROBLEMS: Record<string, string> = {
  EROFS: 'the file system is read-only',
  EEXIST: 'a file is in the way of a folder',
  ENOTDIR: 'a file is in the way of a folder',
  ENAMETOOLONG: 'the name is too long',
  ELOOP: 'its symbolic links form a loop',
}

export function explained(verb: 'read' | 'write', path: string): (error: NodeJS.ErrnoException) => never {
  return (error) => {
    const { code = '' } = error
    if (code === 'EACCES' || code === 'EPERM') throw new Forbidden(`Cannot ${verb} ${path}: permission is denied.`)
    const problem = LASTING_PROBLEMS[code]
    throw problem ? new InputError(`Cannot ${verb} ${path}: ${problem}.`) : error
  }
}

export function unlessMissing<T>(call: Promise<T>, path: string): Promise<T | undefined> {
  return call.catch((error: NodeJS.ErrnoException) =>
    error.code === 'ENOENT' || error.code === 'ENOTDIR' ? undefined : explained('read', path)(error),
  )
}
