import { InputError } from '../../core/protocol/failure.js'
import { type PlatformName, platforms } from '../../core/settings/platforms.js'
import type { ApiClient } from '../cloud/api-client.js'

/** The control plane knows its sessions by their clusters, so submitting to one takes no credentials for the platform. */
export async function findDedicatedSession(
  platform: PlatformName,
  api: ApiClient,
  settings: Record<string, string>,
): Promise<string> {
  const { title, keys } = platforms[platform]
  const sessions = (await api.applications({ live: true, kind: 'session' })).flatMap(({ id, [platform]: cluster }) =>
    cluster ? [{ id, ...cluster }] : [],
  )
  const allows = (key: string, value: string): boolean => (settings[key] ?? value) === value
  const matches = sessions.filter(
    (each) => allows(keys.clusterId, each.clusterId) && allows(keys.namespace, each.namespace),
  )
  if (matches.length === 1 && matches[0]) return matches[0].id
  if (sessions.length === 0) {
    throw new InputError(`No session runs on ${title}. Start one with "millrace session start -t ${platform}-session".`)
  }
  throw new InputError(
    `${matches.length === 0 ? 'No session matches' : 'Several sessions match'}. Choose with ${keys.clusterId} and ` +
      `${keys.namespace} among: ${sessions.map((each) => `${each.clusterId} in ${each.namespace}`).join(', ')}.`,
  )
}
