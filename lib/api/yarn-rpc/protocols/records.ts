// The records that YARN's protocols share. Only the numbers and kinds of their fields are Hadoop's.
import { message } from '../wire/schema.js'

export const APPLICATION_STATE = { SUBMITTED: 3, ACCEPTED: 4, RUNNING: 5, FINISHED: 6, FAILED: 7, KILLED: 8 } as const
export const ATTEMPT_STATE = { SCHEDULED: 3, LAUNCHED: 6, FAILED: 7, RUNNING: 8, FINISHED: 10, KILLED: 11 } as const
export const FINAL_STATUS = { UNDEFINED: 0, SUCCEEDED: 1, FAILED: 2, KILLED: 3 } as const
export const CONTAINER_STATE = { NEW: 1, LAUNCHING: 1, RUNNING: 2, STOPPING: 2, COMPLETE: 3 } as const
export const RESOURCE_TYPE = { ARCHIVE: 1, FILE: 2 } as const

/** An ask for a container on any node. Those for a host or a rack only repeat it. */
export const ANYWHERE = '*'

export const Empty = message({})

export const ApplicationId = message({ count: [1, 'int32'], clusterStartMs: [2, 'int64'] })
export const AttemptId = message({ application: [1, ApplicationId], number: [2, 'int32'] })
export const ContainerId = message({ attempt: [2, AttemptId], number: [3, 'int64'] })
export const NodeId = message({ host: [1, 'string'], port: [2, 'int32'] })

export const Size = message({ memoryMb: [1, 'int64'], vcores: [2, 'int32'] })
export const Priority = message({ value: [1, 'int32'] })

export const Token = message({
  identifier: [1, 'bytes'],
  password: [2, 'bytes'],
  kind: [3, 'string'],
  service: [4, 'string'],
})

/** What a container's token holds. The request to start a container names it in no other way. */
export const ContainerTicket = message({
  id: [1, ContainerId],
  node: [2, 'string'],
  size: [4, Size],
  priority: [8, Priority],
})

export const Ask = message({
  priority: [1, Priority],
  place: [2, 'string'],
  size: [3, Size],
  count: [4, 'int32'],
  requestId: [8, 'int64', -1],
})

export const Container = message({
  id: [1, ContainerId],
  node: [2, NodeId],
  httpAddress: [3, 'string'],
  size: [4, Size],
  priority: [5, Priority],
  token: [6, Token],
  requestId: [8, 'int64', -1],
})

export const ContainerStatus = message({
  id: [1, ContainerId],
  state: [2, 'int32'],
  diagnostics: [3, 'string'],
  exitStatus: [4, 'int32', -1000],
  size: [5, Size],
})

const Url = message({ scheme: [1, 'string'], host: [2, 'string'], port: [3, 'int32'], path: [4, 'string'] })
const LocalResource = message({ url: [1, Url], timestampMs: [3, 'int64'], type: [4, 'int32'] })

export const LaunchContext = message({
  resources: [1, [message({ name: [1, 'string'], resource: [2, LocalResource] })]],
  environment: [4, [message({ name: [1, 'string'], value: [2, 'string'] })]],
  commands: [5, ['string']],
})
