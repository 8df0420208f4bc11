import { counted, duration } from '../figures.js'
import type { ApplicationView, ContainerView, Wait } from '../protocol/views.js'
import { platforms } from '../settings/platforms.js'
import type { Finding } from './finding.js'

const SLOW_LAUNCH_MS = 20_000

function remedyFor(wait: Wait, applicationId: string): string {
  const key = (name: string): string => `the queue's ${name} (see docs/guides/queues.md)`
  const starts = 'It starts by itself when there is room.'
  switch (wait.limit) {
    case 'queue-maximum':
      return `${starts} End something that "millrace queues" shows in "${wait.queue}", use another --queue, or raise ${key('maximum-capacity')}.`
    case 'cluster':
      return `${starts} End something that "millrace list --live" shows, or ask for less with -p or --taskmanager-memory.`
    case 'masters':
      return `${starts} Run the driver in the client (--deploy-mode client), lower --driver-memory, or raise ${key('maximum-am-resource-percent')}.`
    case 'reserved':
      return `It starts by itself once "${wait.queue}" has what it is owed. To stay within your own queue's capacity, ask for less.`
    case 'line':
      return 'It starts by itself in its turn, and "millrace queues" shows the line. A higher yarn.application.priority goes first.'
    case 'slots':
      return `${starts} End a job that "millrace status ${applicationId}" shows, or run this one with -t per-job.`
    default:
      return `The cause lies in ${platforms[wait.limit].title}. ${platforms[wait.limit].advice.waiting}`
  }
}

export function waitFindings({ id, waiting, jobs }: ApplicationView): Finding[] {
  const finding = (wait: Wait, jobId?: string): Finding => ({
    code: 'waiting',
    severity: 'warning',
    jobId,
    summary: wait.message,
    nextStep: remedyFor(wait, id),
  })
  const ofJobs = jobs.flatMap((job) => (job.waiting ? [finding(job.waiting, job.id)] : []))
  const isTold = ofJobs.some(({ summary }) => summary === waiting?.message)
  return waiting && !isTold ? [finding(waiting), ...ofJobs] : ofJobs
}

/** Such as `container_… did not register within 60 s.` */
export const describeLoss = ({ id, diagnostics = '' }: ContainerView): string => diagnostics.replace(/^It\b/, id)

/** A launch that has been followed by a good one is no longer a problem. */
export function launchFindings(application: ApplicationView, nowMs: number): Finding[] {
  const { containers, kind, jobs, waiting } = application
  if (kind === 'session' && jobs.every(({ finishedAtMs }) => finishedAtMs !== undefined)) return []
  const sinceGood = containers.slice(containers.findLastIndex(({ processId }) => processId !== undefined) + 1)
  const failed = sinceGood.filter(({ diagnostics }) => diagnostics !== undefined)
  const latest = failed.at(-1)
  const nextStep =
    "It is tried again, six times in all. Look at the worker function's own log and its concurrency limit; " +
    'a local cloud writes its log to cloud.log, or to the terminal of "millrace dev".'
  if (latest) {
    const times = failed.length === 1 ? 'once' : `${failed.length} times in a row`
    const summary = `Launching a ${latest.role} of ${latest.memoryMb.toLocaleString('en-US')} MB has failed ${times}: ${describeLoss(latest)}`
    return [{ code: 'launch-failing', severity: failed.length > 1 ? 'error' : 'warning', summary, nextStep }]
  }
  const slow = containers.filter(
    ({ state, launchedAtMs }) => state === 'LAUNCHING' && nowMs - launchedAtMs > SLOW_LAUNCH_MS,
  )
  const [first] = slow
  if (!first || waiting) return []
  return [
    {
      code: 'launch-slow',
      severity: 'warning',
      summary: `${counted(slow.length, 'container')} did not start yet. The first, ${first.id}, was launched ${duration(nowMs - first.launchedAtMs)} ago.`,
      nextStep:
        'Another is launched after taskmanager.registration.timeout. Check whether the worker function is being throttled.',
    },
  ]
}
