import type { Item, Key, Query, Table } from '../../core/ports/table.js'

/** Sorts as text in the order of the numbers. */
export const sortable = (count: number): string => String(count).padStart(15, '0')

/** Application ids have a minimum width only, so they stop sorting as text at the ten thousandth. */
const orderOf = (applicationId: string): string => applicationId.replace(/\d+/g, (digits) => sortable(Number(digits)))

/** A run of items that one query reads. */
export type Range = Pick<Query, 'pk' | 'prefix'>

export const keyIn = ({ pk, prefix }: Range, name: string): Key => ({ pk, sk: prefix + name })

export const ranges = {
  all: { pk: 'index#all', prefix: 'application_' },
  live: { pk: 'index#live', prefix: 'application_' },
  sessions: { pk: 'index#sessions', prefix: 'application_' },
  reservations: { pk: 'index#reservations', prefix: 'application_' },
  expiry: { pk: 'index#expiry', prefix: 'ended#' },
  bundles: { pk: 'index#bundles', prefix: 'bundle#' },
  leases: (applicationId: string): Range => ({ pk: applicationId, prefix: 'lease#' }),
  definitions: (applicationId: string): Range => ({ pk: applicationId, prefix: 'job#' }),
  setups: (applicationId: string): Range => ({ pk: applicationId, prefix: 'setup#' }),
  archived: (applicationId: string): Range => ({ pk: applicationId, prefix: 'archived#' }),
  endedJobs: (applicationId: string): Range => ({ pk: applicationId, prefix: 'ended#' }),
  timeline: (applicationId: string): Range => ({ pk: applicationId, prefix: 'timeline#' }),
  deadLetters: (applicationId: string): Range => ({ pk: applicationId, prefix: 'dead-letter#' }),
  /** In a partition of its own, so that heavy printing does not throttle the leases. */
  log: (applicationId: string): Range => ({ pk: `log#${applicationId}`, prefix: 'chunk#' }),
}

/** The layout of the table. */
export const tableKeys = {
  counter: { pk: 'cluster', sk: 'counter' },
  ledger: { pk: 'cluster', sk: 'ledger' },
  census: { pk: 'cluster', sk: 'census' },
  application: (applicationId: string): Key => ({ pk: applicationId, sk: 'state' }),
  definition: (applicationId: string, jobId: string): Key => keyIn(ranges.definitions(applicationId), jobId),
  setup: (applicationId: string, name: string): Key => keyIn(ranges.setups(applicationId), name),
  archived: (applicationId: string, jobId: string): Key => keyIn(ranges.archived(applicationId), jobId),
  jobAddress: (jobId: string): Key => ({ pk: `job#${jobId}`, sk: 'address' }),
  lease: (applicationId: string, containerId: string): Key => keyIn(ranges.leases(applicationId), containerId),
  listed: (applicationId: string): Key => ({ pk: ranges.all.pk, sk: orderOf(applicationId) }),
  live: (applicationId: string): Key => ({ pk: ranges.live.pk, sk: orderOf(applicationId) }),
  session: (applicationId: string): Key => ({ pk: ranges.sessions.pk, sk: orderOf(applicationId) }),
  reservation: (applicationId: string): Key => ({ pk: ranges.reservations.pk, sk: orderOf(applicationId) }),
  expiry: (finishedAtMs: number, applicationId: string): Key =>
    keyIn(ranges.expiry, `${sortable(finishedAtMs)}#${applicationId}`),
  bundle: (hash: string): Key => keyIn(ranges.bundles, hash),
  idempotency: (keyHash: string): Key => ({ pk: `idempotency#${keyHash}`, sk: 'submission' }),
}

/** Every item of a range, a page at a time. */
export async function* pagesOf(
  table: Table,
  range: Range & Pick<Query, 'descending'>,
  limit: number = 100,
): AsyncGenerator<Item[]> {
  let after: string | undefined
  do {
    const page = await table.query({ ...range, after, limit })
    if (page.length > 0) yield page
    after = page[limit - 1]?.sk
  } while (after !== undefined)
}
