import { InputError } from '../../core/protocol/failure.js'
import { jobSettings, parseJobSettings } from '../../core/settings/job-settings.js'
import type { ApiClient } from '../cloud/api-client.js'

/** The control plane knows its sessions by their clusters, so submitting to one takes no kubeconfig. */
export async function findKubernetesSession(api: ApiClient, settings: Record<string, string>): Promise<string> {
  const { clusterId, namespace } = parseJobSettings(settings)
  const sessions = (await api.applications({ live: true, kind: 'session' })).flatMap(({ id, kubernetes }) =>
    kubernetes ? [{ id, ...kubernetes }] : [],
  )
  const hasNamespace = jobSettings.namespace.key in settings
  const matches = sessions.filter(
    (each) => (clusterId ?? each.clusterId) === each.clusterId && (!hasNamespace || each.namespace === namespace),
  )
  if (matches.length === 1 && matches[0]) return matches[0].id
  if (sessions.length === 0) {
    throw new InputError(
      'No session runs on Kubernetes. Start one with "millrace session start -t kubernetes-session".',
    )
  }
  throw new InputError(
    `${matches.length === 0 ? 'No session matches' : 'Several sessions match'}. Choose with kubernetes.cluster-id and ` +
      `kubernetes.namespace among: ${sessions.map((each) => `${each.clusterId} in ${each.namespace}`).join(', ')}.`,
  )
}
