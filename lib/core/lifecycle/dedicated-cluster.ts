import type { Wait } from '../scheduler/wait.js'
import { platforms } from '../settings/platforms.js'
import { beginEnding, isOpen } from './ending.js'
import type { ClusterReport } from './messages.js'
import type { Application, DedicatedCluster } from './model.js'
import type { Turn } from './turn.js'

const TEXT_LIMIT = 1000
const LONGEST_REPORT_INTERVAL_MS = 15_000
const REPORTS_MISSED_BEFORE_TELLING = 3

/** How often whoever tends a cluster says so, even if it has no news. */
export const reportIntervalMs = ({ timeoutMs }: Pick<DedicatedCluster, 'timeoutMs'>): number =>
  Math.min(timeoutMs / 4, LONGEST_REPORT_INTERVAL_MS)

const heardAtMs = ({ dedicatedCluster, submittedAtMs }: Application): number =>
  dedicatedCluster?.heardAtMs ?? submittedAtMs

const whereToLook = (cluster: DedicatedCluster): string => platforms[cluster.platform].advice.silent(cluster)

/** The submitter tends the cluster until the JobManager first reports, and is not heard after that. */
export function takeClusterReport(turn: Turn, report: ClusterReport): void {
  const { application, nowMs } = turn
  const { dedicatedCluster: cluster } = application
  if (!cluster || !isOpen(application)) return
  if (report.failure !== undefined) {
    beginEnding(turn, { outcome: 'FAILED', diagnostics: report.failure.slice(0, TEXT_LIMIT) })
    return
  }
  if (cluster.hasJobManager && !report.fromJobManager) return
  if (report.fromJobManager && !cluster.hasJobManager) {
    cluster.hasJobManager = true
    turn.note('cluster-started', `The JobManager of cluster ${cluster.namespace}/${cluster.clusterId} has started.`)
  }
  const obstacle = report.obstacle?.slice(0, TEXT_LIMIT) || undefined
  if (obstacle && !cluster.obstacle) turn.note('pods-awaited', obstacle)
  if (!obstacle && cluster.obstacle) cluster.clearedAtMs = nowMs
  cluster.obstacle = obstacle
  cluster.heardAtMs = nowMs
}

/** Without a JobManager no container is ever replaced, and a cluster that has vanished must not hold its queue for ever. */
export function watchCluster(turn: Turn, cluster: DedicatedCluster): void {
  const { application } = turn
  if (!isOpen(application) || !turn.due(heardAtMs(application) + cluster.timeoutMs)) return
  const silence = `Nothing was heard from the JobManager of cluster ${cluster.clusterId} for ${cluster.timeoutMs / 1000} s.`
  beginEnding(turn, { outcome: 'FAILED', diagnostics: `${silence} ${cluster.obstacle ?? whereToLook(cluster)}` })
}

/** Why its platform holds the application up, if it does. */
export function clusterWaitOf(application: Application, nowMs: number): Wait | undefined {
  const { dedicatedCluster: cluster } = application
  if (!cluster || !isOpen(application)) return undefined
  const isSilent = nowMs - heardAtMs(application) > REPORTS_MISSED_BEFORE_TELLING * reportIntervalMs(cluster)
  const { title, instance } = platforms[cluster.platform]
  const silence = isSilent && `The JobManager's ${instance} is not reporting. ${whereToLook(cluster)}`
  const reason = [cluster.obstacle, silence].filter(Boolean).join(' ')
  return reason ? { limit: cluster.platform, place: 1, message: `Waiting for ${title}: ${reason}` } : undefined
}
