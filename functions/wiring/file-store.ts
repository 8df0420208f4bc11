import { FileStore } from '../../lib/control/files/file-store.js'
import type { Variables } from '../../lib/core/settings/variables.js'
import { createPorts } from '../../lib/platform/aws/ports.js'

export function createFileStore(environment: Variables): FileStore {
  return new FileStore(createPorts(environment))
}
