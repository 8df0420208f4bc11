import { counted } from '../figures.js'
import { type JobAnswer, type JobRequest, MAX_LIVE_JOBS } from '../protocol/container-process.js'
import { isOpen } from './ending.js'
import { cancelJob } from './job.js'
import { collectedBy } from './job-status.js'
import type { Application, EndedJob, Job, Master } from './model.js'
import type { Turn } from './turn.js'

const ENDED_JOBS_KEPT = 16

export function outlineOf(job: Job): EndedJob {
  const { id, name, state, submittedAtMs, startedAtMs, finishedAtMs, shape } = job
  return { id, name, state, submittedAtMs, startedAtMs, finishedAtMs, subtasks: shape.subtasks }
}

export const knowsJob = ({ jobs, endedJobs }: Application, jobId: string): boolean =>
  [...jobs, ...endedJobs].some(({ id }) => id === jobId)

/**
 * Whoever brings a job has looked for it in the archive, after reading `jobsArchived`. That proves it new only while
 * every job archived since is still listed here.
 */
export const isLookupCurrent = ({ jobsArchived, endedJobs }: Application, seenArchived: number): boolean =>
  jobsArchived - seenArchived <= endedJobs.length

/** Why the application cannot take another job now, if it cannot. */
export function obstacleToJob(application: Application): string | undefined {
  const { id, jobs, state } = application
  if (!isOpen(application))
    return `${id} ${application.finishedAtMs ? `is ${state}` : 'is ending'}, and takes no more jobs.`
  if (jobs.filter(({ finishedAtMs }) => finishedAtMs === undefined).length < MAX_LIVE_JOBS) return undefined
  return `${id} already has ${MAX_LIVE_JOBS} jobs that run or wait, which is the limit. Try again when one has ended.`
}

export function addJob(turn: Turn, job: Job, seenArchived: number): void {
  const { application } = turn
  if (obstacleToJob(application) || knowsJob(application, job.id) || !isLookupCurrent(application, seenArchived)) return
  application.jobs.push(structuredClone(job))
  turn.note('job-submitted', `Submitted job "${job.name}", which needs ${counted(job.shape.slots, 'slot')}.`, job)
}

export function answerOf(key: string, job: Job): JobAnswer {
  const { id: jobId, state, failures, finishedAtMs } = job
  const failure = failures.at(-1)
  if (state === 'FAILED' && failure) {
    const { timeMs, epoch, containerId, ...cause } = failure
    return { key, jobId, state, failure: cause }
  }
  if (state === 'FINISHED') return { key, jobId, state, collected: collectedBy(job) }
  if (state === 'CANCELED' && finishedAtMs !== undefined) return { key, jobId, state }
  return { key, jobId, state: state === 'CREATED' ? 'WAITING' : 'RUNNING' }
}

const jobWithKey = ({ jobs }: Application, key: string): Job | undefined => jobs.find((job) => job.key === key)

/** What the driver's directive says of its requests. */
export function answersOf(application: Application): JobAnswer[] {
  return (application.master?.requests ?? []).flatMap(({ key, answer }) => {
    const job = jobWithKey(application, key)
    return job ? answerOf(key, job) : (answer ?? [])
  })
}

/** A job runs on when its request is dropped. Requests beyond the limit are taken up as earlier ones go. */
export function takeRequests(turn: Turn, master: Master, requests: JobRequest[]): void {
  master.requests = requests.slice(0, MAX_LIVE_JOBS).map(({ key, objectKey, cancel }) => {
    const known = master.requests.find((request) => request.key === key)
    if (!known && !jobWithKey(turn.application, key)) turn.emit({ type: 'admit-job', key })
    return { key, objectKey, cancel, answer: known?.answer }
  })
}

export function cancelAsRequested(turn: Turn, master: Master): void {
  for (const { key, cancel } of master.requests) {
    const job = cancel && jobWithKey(turn.application, key)
    if (job) cancelJob(turn, job)
  }
}

/** What came of looking into a request: a new job, the end of one that ran before, or a refusal. */
export function takeAdmission(
  turn: Turn,
  key: string,
  seenArchived: number,
  found: { job: Job } | { answer: JobAnswer },
): void {
  const { application } = turn
  const request = application.master?.requests.find((each) => each.key === key)
  if (!request || request.answer || jobWithKey(application, key)) return
  if ('answer' in found) {
    request.answer = found.answer
    return
  }
  const message = obstacleToJob(application)
  if (knowsJob(application, found.job.id) || !isLookupCurrent(application, seenArchived)) {
    turn.emit({ type: 'admit-job', key })
  } else if (message) request.answer = { key, state: 'REFUSED', message }
  else addJob(turn, found.job, seenArchived)
}

/** The job has an item of its own now, so the application's stays small however many it runs. */
export function takeArchived(turn: Turn, jobId: string): void {
  const { application } = turn
  const job = application.jobs.find(({ id }) => id === jobId)
  if (!job) return
  const request = application.master?.requests.find(({ key }) => key === job.key)
  if (request) request.answer = answerOf(request.key, job)
  application.jobs = application.jobs.filter((each) => each !== job)
  application.endedJobs = [...application.endedJobs, outlineOf(job)].slice(-ENDED_JOBS_KEPT)
  application.jobsArchived++
}
