import { FileStore } from '../files/file-store.js'
import type { Environment } from './environment.js'
import { createPorts } from './ports.js'

export function createFileStore(environment: Environment): FileStore {
  return new FileStore(createPorts(environment))
}
