import { type Context, Hono } from 'hono'
import { FileError, type FileProblem } from '../../control/files/errors.js'
import type { FileStore } from '../../control/files/file-store.js'
import { type Path, parseEncodedPath } from '../../control/files/path.js'
import { InputError } from '../../core/protocol/failure.js'
import { reportFault } from '../compatible-requests.js'
import { remoteException } from '../remote-exception.js'
import type { Operations } from './call.js'
import { dataOperations } from './data-operations.js'
import { Parameters } from './parameters.js'
import { statusOperations } from './status-operations.js'
import { treeOperations } from './tree-operations.js'

export const WEBHDFS_PATH = '/webhdfs/v1'

export const operations: Operations = { ...dataOperations, ...statusOperations, ...treeOperations }

const EXCEPTIONS: Record<FileProblem, string> = {
  missing: 'java.io.FileNotFoundException',
  exists: 'org.apache.hadoop.fs.FileAlreadyExistsException',
  'not-a-directory': 'org.apache.hadoop.fs.ParentNotDirectoryException',
  'not-empty': 'org.apache.hadoop.fs.PathIsNotEmptyDirectoryException',
  refused: 'java.io.IOException',
}

function respondWithError(error: Error, context: Context): Response {
  if (error instanceof FileError) {
    return remoteException(context, error.problem === 'missing' ? 404 : 403, EXCEPTIONS[error.problem], error.message)
  }
  return error instanceof InputError
    ? remoteException(context, 400, 'java.lang.IllegalArgumentException', error.message)
    : remoteException(context, 500, 'java.lang.RuntimeException', reportFault(error, context))
}

export function createWebHdfsApi(files: FileStore): Hono {
  return new Hono().onError(respondWithError).all('*', (context) => {
    const { method, url } = context.req
    const { pathname, searchParams } = new URL(url)
    const parameters = new Parameters(searchParams)
    const op = parameters.text('op')?.toUpperCase() ?? ''
    const operation = operations[`${method} ${op}`]
    if (!operation) {
      const known = Object.keys(operations).join(', ')
      throw new InputError(`Invalid value for webhdfs parameter "op": ${method} "${op}" is not one of ${known}.`)
    }
    let path: Path
    try {
      path = parseEncodedPath(`/${pathname.split('/').slice(3).join('/')}`)
    } catch (error) {
      return remoteException(context, 400, 'org.apache.hadoop.fs.InvalidPathException', (error as Error).message)
    }
    return operation({ context, files, path, parameters })
  })
}
