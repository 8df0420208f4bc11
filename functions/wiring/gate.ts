import { type Gate, openGate, tokenGate } from '../../lib/api/access/gate.js'
import { TokenStore } from '../../lib/api/access/token-store.js'
import { required, type Variables } from '../../lib/core/settings/variables.js'
import { DynamoTable } from '../../lib/platform/aws/dynamo-table.js'

export function createTokenStore(environment: Variables): TokenStore {
  const MILLRACE_TABLE = required(environment, 'MILLRACE_TOKEN_TABLE')
  return new TokenStore(new DynamoTable({ ...environment, MILLRACE_TABLE }))
}

/** Closed unless the environment says otherwise. With neither that nor a table of tokens, the function cannot start. */
export function createGate(environment: Variables): Gate {
  if (environment.MILLRACE_ACCESS === 'open') return openGate
  const store = createTokenStore(environment)
  return tokenGate(() => store.list())
}
