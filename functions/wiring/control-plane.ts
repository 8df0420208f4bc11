import { Uploads } from '../../lib/control/bundles/uploads.js'
import { StoredControlPlane } from '../../lib/control/control-plane.js'
import type { ControlPlane } from '../../lib/core/protocol/requests.js'
import type { Variables } from '../../lib/core/settings/variables.js'
import { clusterSettingsOf, createPorts } from '../../lib/platform/aws/ports.js'
import { uploadSigner } from '../../lib/platform/aws/upload-signer.js'
import { podEnvironmentOf } from '../../lib/platform/aws/deployment-variables.js'

export function createControlPlane(environment: Variables): ControlPlane {
  const ports = createPorts(environment)
  const uploads = new Uploads(ports, uploadSigner(environment), environment.MILLRACE_SHARED_DISK === 'true')
  return new StoredControlPlane(ports, clusterSettingsOf(environment), uploads, podEnvironmentOf(environment))
}
