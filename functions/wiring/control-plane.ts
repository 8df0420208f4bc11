import type { ControlPlane } from '../control/control-plane.js'
import { StoredControlPlane } from '../control/stored-control-plane.js'
import { Uploads } from '../control/uploads.js'
import type { Environment } from './environment.js'
import { podEnvironmentOf } from './pod-environment.js'
import { clusterSettingsOf, createPorts } from './ports.js'
import { uploadSigner } from './upload-signer.js'

export function createControlPlane(environment: Environment): ControlPlane {
  const ports = createPorts(environment)
  const uploads = new Uploads(ports, uploadSigner(environment), environment.MILLRACE_SHARED_DISK === 'true')
  return new StoredControlPlane(ports, clusterSettingsOf(environment), uploads, podEnvironmentOf(environment))
}
