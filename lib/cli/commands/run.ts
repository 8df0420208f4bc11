import { existsSync } from 'node:fs'
import { posix } from 'node:path'
import type { DriverProgram } from '../../core/protocol/container-process.js'
import { InputError } from '../../core/protocol/failure.js'
import type { JobAddress } from '../../core/protocol/requests.js'
import { jobSettings } from '../../core/settings/job-settings.js'
import type { ApiClient } from '../cloud/api-client.js'
import { type Connection, connect, type EndpointFlags } from '../cloud/connection.js'
import { currentUser, findSession, noSession } from '../cloud/session-finder.js'
import type { NewCluster } from '../dedicated/new-cluster.js'
import { exit, exitCodeOf, isExiting, onInterrupt } from '../exit.js'
import { printJson, printLines, showStatus, tell } from '../output.js'
import type { Staged } from '../remote/stage-job.js'
import { attend } from '../running/attend.js'
import { followApplication } from '../running/follow.js'
import { JobSubmitter, tellFates } from '../running/job-submitter.js'
import { warnOfVariables } from '../running/missing-variables.js'
import type { ReplaceFlags } from '../running/replace.js'
import { Progress } from '../views/progress.js'
import { printable } from '../views/text.js'
import { type Intent, type JobFlags, type Prepared, prepareJob } from './prepare-job.js'

export interface RunFlags extends JobFlags, EndpointFlags, ReplaceFlags {
  watch?: boolean
  detached?: boolean
  json?: boolean
  idempotencyKey?: string
  workerPaths?: boolean
}

interface Run {
  connection: Connection
  prepared: Prepared
  program: DriverProgram
  flags: RunFlags
  /** For an application in a dedicated cluster. */
  cluster?: NewCluster
  /** Resolves to the exit code for the signal. */
  interrupted: Promise<number>
}

function checkFlags({ json, detached, idempotencyKey, replace, freshStart }: RunFlags): void {
  if (freshStart && replace === undefined) throw new InputError('--fresh-start goes with --replace.')
  if (json && !detached) throw new InputError("--json needs -d: without it, stdout carries the job's results.")
  if (idempotencyKey !== undefined && !/^[ -~]{1,256}$/.test(idempotencyKey)) {
    throw new InputError('--idempotency-key must be 1 to 256 printable ASCII characters.')
  }
}

function checkProgram({ name, mode, settings, plan, imageFile }: Prepared, { detached }: RunFlags): void {
  if (plan || imageFile) return
  if (detached && mode !== 'application') {
    throw new InputError(
      `The driver of program "${name}" runs in this command, so -d would end it. Add -t application to run it in a container.`,
    )
  }
  if (jobSettings.savepointPath.key in settings) {
    throw new InputError(
      `A savepoint belongs to one job, and "${name}" is a program. Have its driver pass the setting ` +
        `${jobSettings.savepointPath.key} to that execution, or run the job alone with -c.`,
    )
  }
}

/** With no mode given, a session is passed over if the flags ask for a queue or executors that it cannot give. */
async function chooseSession(api: ApiClient, intent: Intent, flags: RunFlags): Promise<string | undefined> {
  const { mode, platform, settings } = intent
  const named = settings[jobSettings.sessionId.key]
  if (named !== undefined) return named
  if (platform && mode === 'session') {
    return (await import('../dedicated/find-session.js')).findDedicatedSession(platform, api, settings)
  }
  const sized = flags.numExecutors ?? flags.executorMemory ?? flags.executorCores ?? flags.taskmanagerMemory
  if (mode === undefined ? sized !== undefined : mode !== 'session') return undefined
  const session = await findSession(api, mode === 'session')
  if (mode === 'session' && !session) throw noSession()
  const queue = settings[jobSettings.queue.key]?.split('.').at(-1)
  if (!session || queue === undefined || queue === session.queue) return session?.id
  if (mode === undefined) return undefined
  throw new InputError(`Session ${session.id} is in queue "${session.queue}", so its jobs cannot run in "${queue}".`)
}

async function printResults(api: ApiClient, job: JobAddress): Promise<void> {
  for await (const items of api.results(job)) await printLines(items.map(({ text }) => text))
}

async function printReceipt(id: string, receipt: object, { json }: RunFlags): Promise<number> {
  await (json ? printJson(receipt) : printLines([id]))
  return 0
}

async function runInContainer({
  connection: { api, local },
  prepared,
  program,
  flags,
  cluster,
  interrupted,
}: Run): Promise<number> {
  const settings = { [jobSettings.name.key]: prepared.name, ...(cluster?.settings ?? program.settings) }
  const { idempotencyKey } = flags
  // The driver submits the job itself, and a refusal would come only once its container had started.
  const restored = !cluster && jobSettings.savepointPath.key in program.settings && prepared.plan
  if (restored) await tellFates(await api.checkSubmission({ program, graph: restored.streamGraph }))
  const receipt = await api.submitDriver({ program: { ...program, settings }, user: currentUser(), idempotencyKey })
  const { applicationId: id, created } = receipt
  showStatus('')
  await tell(
    printable(
      `${created ? 'Submitted' : 'Already submitted'} "${prepared.name}" as ${id}, with its driver in a container.`,
    ),
  )
  const cutShort = await cluster?.start({ ...receipt, jobFile: prepared.imageFile, interrupted })
  if (cutShort !== undefined) return cutShort
  if (flags.detached) return printReceipt(id, receipt, flags)
  const progress = new Progress({ named: true })
  const followed = followApplication(api, id, progress, true)
  local?.attach({ applicationId: id }, followed.ending)
  const exitCode = await attend({
    id,
    followed,
    progress,
    interrupted,
    // A program's results have gone to its driver.
    printResults: async () => {
      const [job] = prepared.plan ? await api.jobs({ applicationId: id, limit: 1 }) : []
      if (job) await printResults(api, { applicationId: id, jobId: job.id })
    },
  })
  await cluster?.remove(id)
  return exitCode
}

async function runFromClient(run: Run, sessionId: string | undefined): Promise<number> {
  const { connection, program, flags, interrupted } = run
  const { name, bundle, plan } = run.prepared
  const { api } = connection
  const { idempotencyKey } = flags
  const submitter = new JobSubmitter(connection, sessionId)
  if (!plan) {
    showStatus('')
    const { runClientDriver } = await import('../running/client-driver.js')
    return runClientDriver({ api, submitter, program, name, bundle, idempotencyKey, interrupted })
  }
  const receipt = await submitter.submit({ program, graph: plan.streamGraph, idempotencyKey }, plan)
  // A later `cancel` or `stop` with a session's id would reach its other jobs too.
  const id = sessionId ? receipt.jobId : receipt.applicationId
  if (flags.detached) return printReceipt(id, receipt, flags)
  const progress = new Progress({ named: false })
  return attend({
    id,
    followed: submitter.follow(receipt, progress),
    progress,
    interrupted,
    printResults: () => printResults(api, receipt),
  })
}

/** The local cloud's workers share this disk. A named endpoint's may not. */
async function stage(connection: Connection, job: Prepared, file: string, flags: RunFlags): Promise<Staged<Prepared>> {
  if (connection.local) return { job, bundleHash: await connection.api.uploadBundle(job.bundle) }
  const { stageJob } = await import('../remote/stage-job.js')
  return stageJob(connection, flags.workerPaths ? { ...job, paths: [] } : job, (args) => prepareJob(file, args, flags))
}

async function prepareCluster(connection: Connection, job: Intent, flags: RunFlags): Promise<NewCluster | undefined> {
  if (!job.platform || job.mode !== 'application') return undefined
  const { NewCluster } = await import('../dedicated/new-cluster.js')
  return NewCluster.prepare(job.platform, connection, job.settings, flags.idempotencyKey)
}

export async function run(file: string, jobArguments: string[], flags: RunFlags): Promise<void> {
  checkFlags(flags)
  if (flags.watch) return (await import('./watch.js')).watch(file, flags)
  const connection = connect(flags, 'act')
  const { api, local } = connection
  let choosing: Promise<string | undefined> | undefined
  let uploading: Promise<string> | undefined
  // Their failures are reported once the job is known to be good.
  const compiled = await prepareJob(file, jobArguments, flags, {
    onIntent(intent: Intent): void {
      if (!existsSync(file) || (intent.platform && intent.mode === 'application')) return
      local?.endpoint({ failed: false, everAnswered: false }).catch(() => undefined)
      choosing = chooseSession(api, intent, flags)
      choosing.catch(() => undefined)
    },
    onBundle(bundle: Uint8Array): void {
      uploading = local && choosing?.then(() => api.uploadBundle(bundle))
      uploading?.catch(() => undefined)
    },
  })
  if (!compiled) return
  checkProgram(compiled, flags)
  showStatus(`Submitting "${compiled.name}"`)
  const sessionId = await choosing
  const cluster = await prepareCluster(connection, compiled, flags)
  const { job: prepared, bundleHash } = uploading
    ? { job: compiled, bundleHash: await uploading }
    : await stage(connection, compiled, file, flags)
  await warnOfVariables(prepared, flags.endpoint)
  const { args, settings, mode } = prepared
  const workingDirectory = prepared.imageFile ? posix.dirname(prepared.imageFile) : process.cwd()
  const program = { bundleHash, exportName: flags.export, args, settings, workingDirectory }
  // Last of all, so that a job is stopped only for a successor that has passed every check.
  if (flags.replace !== undefined) {
    const { replaceJob } = await import('../running/replace.js')
    program.settings = await replaceJob(api, flags.replace, { ...prepared, program, sessionId }, flags)
  }
  if (isExiting()) return

  // From here on a job may exist, so an interrupt waits to learn its id.
  const interrupted = new Promise<number>((resolve) => {
    onInterrupt((exitCode) => {
      const advice = exitCode === exitCodeOf('SIGINT') ? ' Press Ctrl-C again to leave without waiting.' : ''
      if (!flags.detached) tell(`Cancelling.${advice}`)
      resolve(exitCode)
    })
  })
  const started = { connection, prepared, program, flags, cluster, interrupted }
  await exit(await (mode === 'application' ? runInContainer(started) : runFromClient(started, sessionId)))
}
