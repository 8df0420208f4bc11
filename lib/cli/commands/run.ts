import { existsSync } from 'node:fs'
import type { Submission } from '../../control/control-plane.js'
import type { LogLine } from '../../control/views.js'
import { InputError } from '../../protocol/failure.js'
import type { ApiClient } from '../cloud/api-client.js'
import { connect, type EndpointFlags } from '../cloud/connection.js'
import { untilEnded, waitForEnd } from '../cloud/polling.js'
import { UnreachableError } from '../cloud/transport.js'
import { exit, exitCodeOf, isExiting, onInterrupt } from '../exit.js'
import { ClosedOutputError, printJson, printLines, showStatus, tell } from '../output.js'
import { describeDrops, describeOutcome } from '../views/outcome.js'
import { describeResources } from '../views/plan.js'
import { Progress } from '../views/progress.js'
import { printable, printableLines } from '../views/text.js'
import { type JobFlags, prepareJob } from './prepare-job.js'

const REMEMBERED_WARNINGS = 1000

export interface RunFlags extends JobFlags, EndpointFlags {
  detached?: boolean
  json?: boolean
  idempotencyKey?: string
}

/** Every subtask may raise the same warning, so `warned` keeps those that have been shown. */
async function relay(entries: LogLine[], warned: Set<string>): Promise<void> {
  for (const { stream, text } of entries) {
    if (stream === 'print') await printLines([text])
    else if (stream === 'stdout' || stream === 'stderr') await tell(text)
    else if (stream === 'warning' && !warned.has(text)) {
      if (warned.size < REMEMBERED_WARNINGS) warned.add(text)
      await tell(`Warning: ${printableLines(text)}`)
    }
  }
}

/** Shows a job's output and progress until it ends, and gives the exit code. An interrupt cancels it. */
async function follow(api: ApiClient, id: string, interrupted: Promise<number>): Promise<number> {
  const progress = new Progress()
  const ending = waitForEnd(api, id, (application) => progress.update(application))
  const relaying = (async (): Promise<void> => {
    const warned = new Set<string>()
    for await (const entries of api.log(id, untilEnded(ending))) await relay(entries, warned)
    if ((await ending).finalStatus !== 'SUCCEEDED') return
    for await (const items of api.results(id)) await printLines(items.map(({ text }) => text))
  })()
  try {
    const cutShort = await Promise.race([relaying, interrupted]).catch((error: Error) => {
      if (error instanceof UnreachableError) throw error
      return error
    })
    if (cutShort !== undefined) await api.cancel(id)
    const application = await ending
    progress.stop()
    for (const line of [...describeDrops(application), describeOutcome(application)]) await tell(line)
    const succeeded = application.finalStatus === 'SUCCEEDED'
    if (cutShort instanceof ClosedOutputError) return succeeded ? 0 : exitCodeOf('SIGPIPE')
    if (cutShort instanceof Error) throw cutShort
    return cutShort ?? (succeeded ? 0 : 1)
  } finally {
    progress.stop()
  }
}

function checkFlags({ json, detached, idempotencyKey }: RunFlags): void {
  if (json && !detached) throw new InputError("--json needs -d: without it, stdout carries the job's results.")
  if (idempotencyKey !== undefined && !/^[ -~]{1,256}$/.test(idempotencyKey)) {
    throw new InputError('--idempotency-key must be 1 to 256 printable ASCII characters.')
  }
}

export async function run(file: string, jobArguments: string[], flags: RunFlags): Promise<void> {
  checkFlags(flags)
  const { api, local } = connect(flags, 'act')
  const job = await prepareJob(file, jobArguments, flags, () => {
    // A failure to start is reported by the first request.
    if (existsSync(file)) local?.endpoint({ failed: false, everAnswered: false }).catch(() => undefined)
  })
  if (!job) return
  const { bundle, args, settings, plan } = job
  showStatus(`Submitting "${plan.name}"`)
  const bundleHash = await api.uploadBundle(bundle)
  const submission: Submission = {
    program: { bundleHash, exportName: flags.export, args, settings, workingDirectory: process.cwd() },
    graph: plan.streamGraph,
    idempotencyKey: flags.idempotencyKey,
  }
  if (isExiting()) return

  // From here on the job may exist, so an interrupt waits to learn its id.
  const interrupted = new Promise<number>((resolve) => {
    onInterrupt((exitCode) => {
      if (!flags.detached) tell('Cancelling. Press Ctrl-C again to leave without waiting.')
      resolve(exitCode)
    })
  })
  const receipt = await api.submit(submission)
  const id = receipt.applicationId
  if (!flags.detached) local?.attach(id)
  showStatus('')
  const verb = receipt.created ? 'Submitted' : 'Already submitted'
  await tell(printable(`${verb} "${plan.name}" as ${id}: ${describeResources(plan)}.`))
  if (flags.detached) return flags.json ? printJson(receipt) : printLines([id])

  const exitCode = await follow(api, id, interrupted).catch((error: Error) => {
    if (!(error instanceof UnreachableError)) throw error
    local?.detach()
    throw new InputError(`${error.message} The job has not been cancelled; see "millrace status ${id}".`)
  })
  local?.detach()
  await exit(exitCode)
}
