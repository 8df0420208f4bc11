import { Uploads } from '../../lib/control/bundles/uploads.js'
import type { ControlPlane } from '../../lib/control/control-plane.js'
import { controlPlaneOf } from '../../lib/control/control-plane.js'
import type { Variables } from '../../lib/core/settings/variables.js'
import { deploymentVariablesOf } from '../../lib/platform/aws/deployment-variables.js'
import { clusterSettingsOf, createPorts } from '../../lib/platform/aws/ports.js'
import { uploadSigner } from '../../lib/platform/aws/upload-signer.js'

export function createControlPlane(environment: Variables): ControlPlane {
  const ports = createPorts(environment)
  const uploads = new Uploads(ports, uploadSigner(environment), environment.MILLRACE_SHARED_DISK === 'true')
  return controlPlaneOf(ports, clusterSettingsOf(environment), uploads, deploymentVariablesOf(environment))
}
