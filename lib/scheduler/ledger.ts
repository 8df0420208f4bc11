import { type ClusterSettings, clusterSettings } from '../settings/cluster-settings.js'
import { covers, describeResources, least, minus, NOTHING, plus, type Resources } from './resources.js'

/** All that an application wants to hold. Wanting nothing releases what it has. */
export interface CapacityRequest {
  applicationId: string
  queue: string
  /** Rises with each change of mind, so that a late request is ignored. */
  revision: number
  wanted: Resources
}

export interface Account extends CapacityRequest {
  granted: Resources
}

/** Who holds capacity and who waits for it, in order of asking. */
export interface Ledger {
  accounts: Account[]
}

export type CapacityAnswer = { outcome: 'granted' } | { outcome: 'waiting' | 'refused'; reason: string }

export interface LedgerStep {
  ledger: Ledger
  answer: CapacityAnswer
  /** Other applications whose wait this step has ended. */
  admitted: Account[]
}

const waits = ({ granted, wanted }: Account): boolean => !covers(granted, wanted)

const inUse = (accounts: Account[]): Resources => accounts.map(({ granted }) => granted).reduce(plus, NOTHING)

function refusal({ queue, wanted }: CapacityRequest, others: number, cluster: ClusterSettings): string | undefined {
  if (!covers(cluster, wanted)) {
    return `It needs ${describeResources(wanted)}, but queue "${queue}" can never exceed ${describeResources(cluster)}.`
  }
  if (others < cluster.maximumApplications) return undefined
  return `Queue "${queue}" already has ${others} applications, the most that ${clusterSettings.maximumApplications.key} allows.`
}

/** First come, first served, and all or nothing: no two jobs hold half each, and small jobs cannot starve a big one. */
function admit(accounts: Account[], cluster: ClusterSettings): Account[] {
  const admitted: Account[] = []
  let free = minus(cluster, inUse(accounts))
  for (const account of accounts.filter(waits)) {
    const lacking = minus(account.wanted, account.granted)
    if (!covers(free, lacking)) break
    free = minus(free, lacking)
    account.granted = account.wanted
    admitted.push(account)
  }
  return admitted
}

function answerFor(account: Account | undefined, accounts: Account[], cluster: ClusterSettings): CapacityAnswer {
  if (!account || !waits(account)) return { outcome: 'granted' }
  const place = accounts.filter(waits).indexOf(account) + 1
  const reason =
    `Waiting for ${describeResources(minus(account.wanted, account.granted))}: queue "${account.queue}" has ` +
    `${describeResources(inUse(accounts))} in use, of ${describeResources(cluster)}. Place in line: ${place}.`
  return { outcome: 'waiting', reason }
}

export function stepLedger(before: Ledger, request: CapacityRequest, cluster: ClusterSettings): LedgerStep {
  const { applicationId } = request
  let accounts = before.accounts.map((account) => ({ ...account }))
  const known = accounts.find((account) => account.applicationId === applicationId)
  const others = accounts.filter((account) => account !== known)
  let reason: string | undefined
  if (!known || request.revision >= known.revision) {
    const account = { ...request, granted: least(known?.granted ?? NOTHING, request.wanted) }
    // A request is judged each time it is repeated, because the cluster may have shrunk while it waited.
    reason = waits(account) ? refusal(request, known ? 0 : others.length, cluster) : undefined
    if (reason) account.wanted = account.granted
    if (covers(NOTHING, account.wanted)) accounts = others
    else if (known?.revision === request.revision) Object.assign(known, account)
    else accounts = [...others, account]
  }
  const admitted = admit(accounts, cluster).filter((account) => account.applicationId !== applicationId)
  const account = accounts.find((each) => each.applicationId === applicationId)
  const answer: CapacityAnswer = reason ? { outcome: 'refused', reason } : answerFor(account, accounts, cluster)
  return { ledger: { accounts }, answer, admitted }
}
