import type { ControlPlane } from '../control/control-plane.js'
import { StoredControlPlane } from '../control/stored-control-plane.js'
import type { Environment } from './environment.js'
import { clusterSettingsOf, createPorts } from './ports.js'

export function createControlPlane(environment: Environment): ControlPlane {
  return new StoredControlPlane(createPorts(environment), clusterSettingsOf(environment))
}
