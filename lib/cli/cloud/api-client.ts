import { createHash, randomUUID } from 'node:crypto'
import { gzipSync } from 'node:zlib'
import type { LogPage, ResultsPage, TimelinePage } from '../../api/native/response-schemas.js'
import type { Diagnosis } from '../../core/diagnosis/finding.js'
import type { Plan } from '../../core/graph/plan.js'
import type { StateFate } from '../../core/graph/state-fit.js'
import { InputError } from '../../core/protocol/failure.js'
import { limits, mebibytes } from '../../core/protocol/limits.js'
import type {
  ApplicationReceipt,
  DriverSubmission,
  JobAddress,
  OperationRequest,
  SessionSubmission,
  Submission,
  SubmissionCheck,
  SubmissionReceipt,
} from '../../core/protocol/requests.js'
import type {
  ApplicationKind,
  ApplicationSummary,
  ApplicationView,
  ClusterView,
  JobSummary,
  JobView,
  LogLine,
  OperationView,
  Page,
  TimelineEntry,
} from '../../core/protocol/views.js'
import type { PlatformName } from '../../core/settings/platforms.js'
import { RefusedError, type Transport } from './transport.js'

type Query = Record<string, string | number | boolean | undefined>

const pathOf = (applicationId: string): string => `/applications/${encodeURIComponent(applicationId)}`

const jobPathOf = ({ applicationId, jobId }: Required<JobAddress>): string => `${pathOf(applicationId)}/jobs/${jobId}`

function withQuery(path: string, query: Query): string {
  const search = new URLSearchParams()
  for (const [name, value] of Object.entries(query)) if (value !== undefined) search.set(name, String(value))
  return search.size > 0 ? `${path}?${search}` : path
}

interface Listing {
  limit?: number
  live?: boolean
}

function compress(bundle: Uint8Array): Uint8Array {
  const body = gzipSync(bundle)
  if (body.length <= limits.uploadBytes && bundle.length <= limits.bundleBytes) return body
  throw new InputError(
    `The job's bundle is ${mebibytes(bundle.length)}, or ${mebibytes(body.length)} compressed; the limits are ` +
      `${mebibytes(limits.bundleBytes)} and ${mebibytes(limits.uploadBytes)}. ` +
      'Read large data when the job runs instead of importing it, or import smaller packages.',
  )
}

/** Joins entries that the API has cut at the end of a page. */
function entryJoiner(): <Entry extends { text: string; continued?: true }>(page: Entry[]) => Entry[] {
  let start = ''
  return (page) =>
    page.flatMap((entry) => {
      const text = start + entry.text
      start = entry.continued ? text : ''
      return entry.continued ? [] : [{ ...entry, text }]
    })
}

/** Resolves when the API may have something new to tell, to a mark that the next call takes. */
type WaitForChange = (seen: number | undefined) => Promise<number | undefined>

export class ApiClient {
  /** Only a local cloud can say that nothing has changed. */
  constructor(
    private readonly transport: Transport,
    readonly waitForChange: WaitForChange = async () => undefined,
  ) {}

  /** Gives the bundle's hash. */
  async uploadBundle(bundle: Uint8Array): Promise<string> {
    const hash = createHash('sha256').update(bundle).digest('hex')
    const path = `/bundles/${hash}`
    try {
      await this.get(path)
    } catch (error) {
      if (!(error instanceof RefusedError && error.status === 404)) throw error
      const headers = { 'content-type': 'application/octet-stream', 'content-encoding': 'gzip' }
      await this.transport.send({ method: 'PUT', path, headers, body: compress(bundle) })
    }
    return hash
  }

  submit({ idempotencyKey, ...submission }: Submission, sessionId?: string): Promise<SubmissionReceipt> {
    const path = sessionId === undefined ? '/applications' : `/sessions/${encodeURIComponent(sessionId)}/jobs`
    return this.post(path, submission, idempotencyKey)
  }

  /** Gives what would become of the state that the job starts from, if any. */
  async checkSubmission(submission: SubmissionCheck): Promise<StateFate[] | undefined> {
    return (await this.post<{ stateFates?: StateFate[] }>('/applications/check', submission)).stateFates
  }

  submitDriver({ idempotencyKey, ...submission }: DriverSubmission): Promise<ApplicationReceipt> {
    return this.post('/drivers', submission, idempotencyKey)
  }

  startSession({ idempotencyKey, ...submission }: SessionSubmission): Promise<ApplicationReceipt> {
    return this.post('/sessions', submission, idempotencyKey)
  }

  currentSession(): Promise<ApplicationSummary | undefined> {
    return this.get<ApplicationSummary>('/sessions/current').catch((error) => {
      if (error instanceof RefusedError && error.status === 404) return undefined
      throw error
    })
  }

  stopSession(id: string): Promise<ApplicationSummary> {
    return this.post(`/sessions/${encodeURIComponent(id)}/stop`, {})
  }

  queues(): Promise<ClusterView> {
    return this.get('/queues')
  }

  job(address: Required<JobAddress>): Promise<JobView> {
    return this.get(jobPathOf(address))
  }

  plan(address: Required<JobAddress>): Promise<Plan> {
    return this.get(`${jobPathOf(address)}/plan`)
  }

  diagnosis({ applicationId, jobId }: JobAddress): Promise<Diagnosis> {
    return this.get(`${pathOf(applicationId)}/diagnosis`, { jobId })
  }

  findJob(jobId: string): Promise<JobView> {
    return this.get(`/jobs/${jobId}`)
  }

  jobs({ applicationId, ...listing }: Listing & { applicationId?: string }): Promise<JobSummary[]> {
    return this.list(applicationId === undefined ? '/jobs' : `${pathOf(applicationId)}/jobs`, listing)
  }

  cancelJob(address: Required<JobAddress>): Promise<JobSummary> {
    return this.post(`${jobPathOf(address)}/cancel`, {})
  }

  application(id: string): Promise<ApplicationView> {
    return this.get(pathOf(id))
  }

  applications(listing: Listing & { kind?: ApplicationKind; user?: string }): Promise<ApplicationSummary[]> {
    return this.list('/applications', listing)
  }

  async timeline(id: string): Promise<TimelineEntry[]> {
    const entries: TimelineEntry[] = []
    for (let page: TimelinePage | undefined; page?.more !== false; entries.push(...page.entries)) {
      page = await this.get<TimelinePage>(`${pathOf(id)}/timeline`, { cursor: page?.cursor })
    }
    return entries
  }

  /** At the end of the log it asks `waitForMore`, and reads on unless that says no more can come. */
  async *log(id: string, waitForMore: () => Promise<boolean>, jobId?: string): AsyncGenerator<LogLine[]> {
    const join = entryJoiner()
    let page: LogPage | undefined
    do {
      page = await this.get<LogPage>(`${pathOf(id)}/logs`, { cursor: page?.cursor, jobId })
      yield join(page.entries)
    } while (page.more || (await waitForMore()))
  }

  async *results({ applicationId: id, jobId }: JobAddress, encoding?: 'values'): AsyncGenerator<ResultsPage['items']> {
    const join = entryJoiner()
    let page: ResultsPage | undefined
    do {
      page = await this.get<ResultsPage>(`${pathOf(id)}/results`, { after: page?.next, jobId, encoding })
      yield join(page.items)
    } while (page.next !== undefined)
  }

  deploymentVariables(platform: PlatformName): Promise<Record<string, string>> {
    return this.get(`/${platform}/environment`)
  }

  reportCluster(
    id: string,
    report: { obstacle?: string; failure?: string },
    platform: PlatformName,
  ): Promise<ApplicationSummary> {
    return this.post(`${pathOf(id)}/${platform}`, report)
  }

  cancel(id: string): Promise<ApplicationSummary> {
    return this.post(`${pathOf(id)}/cancel`, {})
  }

  startOperation(id: string, { kind, ...body }: OperationRequest, jobId?: string): Promise<OperationView> {
    return this.post(withQuery(`${pathOf(id)}/${kind}`, { jobId }), body)
  }

  operation(id: string, operationId: string, jobId?: string): Promise<OperationView> {
    return this.get(`${pathOf(id)}/operations/${operationId}`, { jobId })
  }

  redrive(id: string): Promise<{ redriven: number }> {
    return this.post(`${pathOf(id)}/redrive`, {})
  }

  private async list<Item>(path: string, { limit = Infinity, ...filters }: Listing): Promise<Item[]> {
    const found: Item[] = []
    let after: string | undefined
    do {
      const query = { limit: Math.min(limit - found.length, limits.listItems), ...filters, after }
      const page: Page<Item> = await this.get(path, query)
      found.push(...page.items)
      after = page.next
    } while (after !== undefined && found.length < limit)
    return found
  }

  private get<Body>(path: string, query: Query = {}): Promise<Body> {
    return this.transport.send({ method: 'GET', path: withQuery(path, query) })
  }

  private post<Body>(path: string, body: object, idempotencyKey: string = randomUUID()): Promise<Body> {
    const headers = { 'content-type': 'application/json', 'idempotency-key': idempotencyKey }
    return this.transport.send({ method: 'POST', path, headers, body: JSON.stringify(body) })
  }
}
