import { Hono } from 'hono'
import { gatherEvidence } from '../../control/applications/evidence.js'
import type { Control } from '../../control/control-plane.js'
import { respondWithError } from '../native/errors.js'
import { Exposition } from './exposition.js'
import { addApplication, addCounts, addJob, addOperators, addQueue } from './families.js'

/** Each live application costs a scrape a few reads, and a function's response is limited to 6 MB. */
const MAX_APPLICATIONS = 50
const MAX_SAMPLES = 5000
const SAMPLES_PER_JOB = 9
/** Its own five, and two if it is a vertex by itself. */
const SAMPLES_PER_OPERATOR = 7

export async function scrape(
  control: Control<'applications' | 'jobs' | 'queues'>,
  now: () => number = Date.now,
): Promise<string> {
  const [counts, cluster, live] = await Promise.all([
    control.applications.counts(),
    control.queues.view(),
    control.applications.list({ live: true, limit: MAX_APPLICATIONS }),
  ])
  const evidence = await Promise.all(live.items.map(({ id }) => gatherEvidence(control, { applicationId: id }, now)))
  const out = new Exposition()
  addCounts(out, counts)
  addQueue(out, cluster.root)
  for (const each of evidence) addApplication(out, each)
  let isCut = live.next !== undefined
  const fits = (samples: number): boolean => {
    isCut ||= out.samples + samples >= MAX_SAMPLES
    return out.samples + samples < MAX_SAMPLES
  }
  const jobs = evidence.flatMap(({ application }) => application.jobs).filter((job) => job.finishedAtMs === undefined)
  for (const job of jobs) if (fits(SAMPLES_PER_JOB)) addJob(out, job)
  for (const job of jobs) if (fits(SAMPLES_PER_OPERATOR * job.operators.length)) addOperators(out, job)
  out.add('metrics_truncated', 'Whether applications, jobs or operators were left out.', {}, Number(isCut))
  return String(out)
}

export function createMetricsRoute(control: Control<'applications' | 'jobs' | 'queues'>): Hono {
  return new Hono()
    .onError(respondWithError)
    .get('/metrics', async (context) =>
      context.body(await scrape(control), 200, { 'content-type': 'text/plain; version=0.0.4; charset=utf-8' }),
    )
}
