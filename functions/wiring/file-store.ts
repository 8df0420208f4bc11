import { FileStore } from '../../lib/control/files/file-store.js'
import type { Environment } from '../../lib/platform/aws/environment.js'
import { createPorts } from '../../lib/platform/aws/ports.js'

export function createFileStore(environment: Environment): FileStore {
  return new FileStore(createPorts(environment))
}
