import { type ClusterSettings, clusterSettings } from '../settings/cluster-settings.js'
import { type Account, holdsOnlyMaster, lackOf, waits } from './account.js'
import { describeUnknown, findLeaf, lineageOf, type Queue, rootQueue } from './queues.js'
import { covers, describeResources, least, NOTHING, type Resources } from './resources.js'
import { Schedule } from './schedule.js'
import { Usage } from './usage.js'
import type { Wait } from './wait.js'

/** Wanting nothing releases the account. */
export interface CapacityRequest extends Omit<Account, 'granted'> {
  /** What it keeps of its grant. It may give some back while it waits for more. */
  kept: Resources
}

/** Who holds capacity and who waits for it, in order of asking. */
export interface Ledger {
  accounts: Account[]
}

export type CapacityAnswer =
  { outcome: 'granted' } | { outcome: 'waiting'; wait: Wait } | { outcome: 'refused'; reason: string }

export interface LedgerStep {
  ledger: Ledger
  /** One for each request. */
  answers: CapacityAnswer[]
  /** Applications that made no request, and whose wait this step has ended. */
  admitted: Account[]
}

function misfit({ queue: name, wanted }: Account, root: Queue): string | undefined {
  const queue = findLeaf(root, name)
  if (!queue) return describeUnknown(root, name)
  if (covers(queue.maximum, wanted)) return undefined
  return `It needs ${describeResources(wanted)}, but queue "${name}" can never exceed ${describeResources(queue.maximum)}.`
}

function crowding({ queue }: Account, others: Account[], root: Queue): string | undefined {
  if (others.length >= root.maximumApplications) {
    return `The cluster already has ${others.length} applications, the most that ${clusterSettings.maximumApplications.key} allows.`
  }
  const neighbours = others.filter((other) => other.queue === queue).length
  if (neighbours < (findLeaf(root, queue)?.maximumApplications ?? 0)) return undefined
  return `Queue "${queue}" already has ${neighbours} applications, the most that its maximum-applications allows.`
}

/** Masters that wait with nothing else to give back are stuck for good, if none would fit once all others had ended. */
function deadlock(account: Account, accounts: Map<string, Account>, cluster: ClusterSettings): string | undefined {
  if (!holdsOnlyMaster(account)) return undefined
  const rivals = [...accounts.values()].filter(
    (other) => other.applicationId !== account.applicationId && holdsOnlyMaster(other) && waits(other),
  )
  const stuck = [...rivals, account]
  const usage = new Usage(cluster, stuck)
  const wouldFit = (each: Account): boolean =>
    lineageOf(usage.leafOf(each) ?? usage.root).every((queue) => covers(usage.roomIn(queue), lackOf(each)))
  const [rival] = rivals
  if (!rival || stuck.some(wouldFit)) return undefined
  return (
    `It needs ${describeResources(lackOf(account))} more, which cannot come free while ${rival.applicationId} waits ` +
    'in turn for what this master holds. Run them one after the other, or lower the parallelism.'
  )
}

/** Changes `accounts` in place, and gives the reason if the request is refused. */
function enter(
  accounts: Map<string, Account>,
  { kept, ...request }: CapacityRequest,
  root: Queue,
  cluster: ClusterSettings,
): string | undefined {
  const { applicationId, revision, wanted } = request
  const known = accounts.get(applicationId)
  if (known && revision < known.revision) return undefined
  const held = known?.revision === revision ? known.granted : least(known?.granted ?? NOTHING, kept)
  const account = { ...request, granted: least(held, wanted) }
  // A request is judged each time it is repeated, because the cluster may have shrunk while it waited.
  const reason = waits(account)
    ? (misfit(account, root) ??
      (known ? deadlock(account, accounts, cluster) : crowding(account, [...accounts.values()], root)))
    : undefined
  if (reason) account.wanted = account.granted
  const keepsPlace = known?.queue === account.queue && (waits(known) || !waits(account))
  const isReleased = covers(NOTHING, account.wanted)
  if (!keepsPlace || isReleased) accounts.delete(applicationId)
  if (!isReleased) accounts.set(applicationId, account)
  return reason
}

/** With no requests, it grants what a change of the cluster's settings has made room for. */
export function stepLedger(before: Ledger, requests: CapacityRequest[], cluster: ClusterSettings): LedgerStep {
  const root = rootQueue(cluster)
  const byId = new Map(before.accounts.map((account) => [account.applicationId, { ...account }]))
  const refusals = requests.map((request) => enter(byId, request, root, cluster))
  const accounts = [...byId.values()]
  const schedule = new Schedule(accounts, cluster)
  const answers = requests.map(({ applicationId }, index): CapacityAnswer => {
    const account = byId.get(applicationId)
    const wait = account && schedule.waitOf(account)
    const reason = refusals[index]
    if (reason) return { outcome: 'refused', reason }
    return wait ? { outcome: 'waiting', wait } : { outcome: 'granted' }
  })
  const asked = new Set(requests.map(({ applicationId }) => applicationId))
  return { ledger: { accounts }, answers, admitted: schedule.admitted.filter((each) => !asked.has(each.applicationId)) }
}

/** Why each of these applications waits, as things stand now. */
export function waitsIn(ledger: Ledger, applicationIds: string[], cluster: ClusterSettings): Map<string, Wait> {
  const accounts = ledger.accounts.map((account) => ({ ...account }))
  const schedule = new Schedule(accounts, cluster)
  const asked = new Set(applicationIds)
  const found = new Map<string, Wait>()
  for (const account of accounts) {
    const wait = asked.has(account.applicationId) && schedule.waitOf(account)
    if (wait) found.set(account.applicationId, wait)
  }
  return found
}
