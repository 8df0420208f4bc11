import { userInfo } from 'node:os'
import { InputError } from '../../core/protocol/failure.js'
import type { ApplicationSummary } from '../../core/protocol/views.js'
import type { ApiClient } from './api-client.js'

/** Whose applications are, in lists. */
export function currentUser(): string | undefined {
  try {
    return process.env.HADOOP_USER_NAME || userInfo().username
  } catch {
    // A container's user often has no name.
    return undefined
  }
}

/** The user's newest session. With `orAnyone`, and none of their own, the newest of all. */
export async function findSession(api: ApiClient, orAnyone: boolean): Promise<ApplicationSummary | undefined> {
  const user = currentUser()
  const newest = await api.currentSession()
  if (!newest || newest.user === user) return newest
  const [own] = user === undefined ? [] : await api.applications({ limit: 1, live: true, kind: 'session', user })
  return own ?? (orAnyone ? newest : undefined)
}

export function noSession(): InputError {
  return new InputError('No session is running. Start one with "millrace session start".')
}
