import type { Negotiations } from '../../../control/containers/negotiations.js'
import type { Control } from '../../../control/control-plane.js'
import type { FileSource } from '../../../core/protocol/requests.js'

/** All that the gateway has. Whatever it is told goes to the control plane, and every answer comes from there. */
export interface Backend {
  control: Control<'applications' | 'queues' | 'submissions'>
  negotiations: Negotiations
  files: FileSource
  /** The whole cluster is shown as one node, whose NodeManager is the gateway itself. */
  node: { host: string; port: number }
  /** Of the HTTP API, as `host:port`. */
  httpAddress: string
}
