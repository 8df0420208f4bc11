import type { Context } from 'hono'
import type { FileStore } from '../../control/files/file-store.js'
import type { Path } from '../../control/files/path.js'
import type { Parameters } from './parameters.js'

export interface Call {
  context: Context
  files: FileStore
  path: Path
  parameters: Parameters
}

/** By method and `op`, as in `GET OPEN`. */
export type Operations = Record<string, (call: Call) => Promise<Response>>
