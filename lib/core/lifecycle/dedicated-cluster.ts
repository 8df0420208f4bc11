import type { Wait } from '../scheduler/wait.js'
import { beginEnding, isOpen } from './ending.js'
import type { ClusterReport } from './messages.js'
import type { Application, KubernetesCluster } from './model.js'
import type { Turn } from './turn.js'

const TEXT_LIMIT = 1000
const LONGEST_REPORT_INTERVAL_MS = 15_000
const REPORTS_MISSED_BEFORE_TELLING = 3

/** How often whoever tends a cluster says so, even if it has no news. */
export const reportIntervalMs = ({ masterTimeoutMs }: Pick<KubernetesCluster, 'masterTimeoutMs'>): number =>
  Math.min(masterTimeoutMs / 4, LONGEST_REPORT_INTERVAL_MS)

const heardAtMs = ({ kubernetes, submittedAtMs }: Application): number => kubernetes?.heardAtMs ?? submittedAtMs

const whereToLook = ({ namespace, clusterId }: KubernetesCluster): string =>
  `See "kubectl -n ${namespace} describe deployment,pod -l app=${clusterId}".`

/** The submitter tends the cluster until the master first reports, and is not heard after that. */
export function takeClusterReport(turn: Turn, report: ClusterReport): void {
  const { application, nowMs } = turn
  const { kubernetes: cluster } = application
  if (!cluster || !isOpen(application)) return
  if (report.failure !== undefined) {
    beginEnding(turn, { outcome: 'FAILED', diagnostics: report.failure.slice(0, TEXT_LIMIT) })
    return
  }
  if (cluster.hasMaster && !report.fromMaster) return
  if (report.fromMaster && !cluster.hasMaster) {
    cluster.hasMaster = true
    turn.note('cluster-started', `The master of cluster ${cluster.namespace}/${cluster.clusterId} has started.`)
  }
  const obstacle = report.obstacle?.slice(0, TEXT_LIMIT) || undefined
  if (obstacle && !cluster.obstacle) turn.note('pods-awaited', obstacle)
  if (!obstacle && cluster.obstacle) cluster.clearedAtMs = nowMs
  cluster.obstacle = obstacle
  cluster.heardAtMs = nowMs
}

/** Without a master no pod is ever replaced, and a cluster that has vanished must not hold its queue for ever. */
export function watchCluster(turn: Turn, cluster: KubernetesCluster): void {
  const { application } = turn
  if (!isOpen(application) || !turn.due(heardAtMs(application) + cluster.masterTimeoutMs)) return
  const silence = `Nothing was heard from the master of cluster ${cluster.clusterId} for ${cluster.masterTimeoutMs / 1000} s.`
  beginEnding(turn, { outcome: 'FAILED', diagnostics: `${silence} ${cluster.obstacle ?? whereToLook(cluster)}` })
}

/** Why Kubernetes holds the application up, if it does. */
export function clusterWaitOf(application: Application, nowMs: number): Wait | undefined {
  const { kubernetes: cluster } = application
  if (!cluster || !isOpen(application)) return undefined
  const isSilent = nowMs - heardAtMs(application) > REPORTS_MISSED_BEFORE_TELLING * reportIntervalMs(cluster)
  const silence = isSilent && `The master's pod is not reporting. ${whereToLook(cluster)}`
  const reason = [cluster.obstacle, silence].filter(Boolean).join(' ')
  return reason ? { limit: 'kubernetes', place: 1, message: `Waiting for Kubernetes: ${reason}` } : undefined
}
