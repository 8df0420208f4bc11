import { message } from './schema.js'

/** The call ids of frames that are not calls. */
export const CONTROL_CALL = { none: -1, context: -3, ping: -4, sasl: -33 } as const
export const STATUS = { success: 0, error: 1, fatal: 2 } as const
export const SASL_SUCCESS = 0

export const ERROR_CODE = {
  application: 1,
  noSuchMethod: 2,
  noSuchProtocol: 3,
  invalidHeader: 12,
  undecodable: 13,
  version: 14,
} as const

export const CallHeader = message({ callId: [3, 'sint32'], clientId: [4, 'bytes'], retries: [5, 'sint32', -1] })

export const MethodHeader = message({ method: [1, 'string'], protocol: [2, 'string'] })

export const ConnectionContext = message({ user: [2, message({ name: [1, 'string'] })] })

export const SaslStep = message({ state: [2, 'int32'] })

export const AnswerHeader = message({
  callId: [1, 'uint32'],
  status: [2, 'int32'],
  serverVersion: [3, 'uint32'],
  exceptionClass: [4, 'string'],
  errorMessage: [5, 'string'],
  errorCode: [6, 'int32'],
  clientId: [7, 'bytes'],
  retries: [8, 'sint32', -1],
})
