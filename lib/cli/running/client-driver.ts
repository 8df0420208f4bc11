import type { ChildProcess } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { duration } from '../../core/figures.js'
import { type Failure, InputError } from '../../core/protocol/failure.js'
import { jobSettings, parseJobSettings } from '../../core/settings/job-settings.js'
import { DriverLink } from '../../runtime/driver/driver-link.js'
import { UnreachableError } from '../cloud/transport.js'
import { exitCodeOf } from '../exit.js'
import { ClosedOutputError, printBytes, tell, tellBytes } from '../output.js'
import { forkRole } from '../roles.js'
import { describeCause } from '../views/failure.js'
import { Progress } from '../views/progress.js'
import { printable } from '../views/text.js'
import { ClientJobs, type ClientJobsOptions } from './client-jobs.js'

/** How long to wait for output once the driver has gone; a child that it left may hold its pipes for ever. */
const PIPE_GRACE_MS = 500

export interface ClientDriverOptions extends Omit<ClientJobsOptions, 'progress'> {
  name: string
  bundle: Uint8Array
  /** Resolves to the exit code for the signal. */
  interrupted: Promise<number>
}

function forkDriver(settings: Record<string, string>): ChildProcess {
  const limited = jobSettings.driverMemoryMb.key in settings
  return forkRole('driver', {
    stdio: ['inherit', 'pipe', 'pipe', 'ipc'],
    serialization: 'advanced',
    execArgv: limited ? [`--max-old-space-size=${parseJobSettings(settings).driverMemoryMb}`] : [],
  })
}

/** The driver's output passes through this process, so that it never tears the status line or a job's lines. */
async function relayUntilGone(child: ChildProcess): Promise<void> {
  let writing = 0
  const relay = async (
    pipe: AsyncIterable<Uint8Array> | null,
    write: (bytes: Uint8Array) => Promise<void>,
  ): Promise<void> => {
    for await (const bytes of pipe ?? []) {
      writing++
      await write(bytes)
      writing--
    }
  }
  const relayed = Promise.all([once(child, 'close'), relay(child.stdout, printBytes), relay(child.stderr, tellBytes)])
  const abandoned = once(child, 'exit').then(
    () => new Promise<void>((resolve) => setInterval(() => writing === 0 && resolve(), PIPE_GRACE_MS)),
  )
  await Promise.race([relayed, abandoned])
}

function describeEnd({ exitCode, signalCode }: ChildProcess, failure: Failure | undefined, after: string): string {
  if (exitCode === 0) return `succeeded ${after}.`
  if (failure) return `failed ${after}: ${describeCause(failure)}`
  return `failed ${after}: its driver ${signalCode ? `was ended by ${signalCode}` : `exited with code ${exitCode}`}.`
}

/** Runs a program's driver in a child process, and its jobs in the cloud. Gives the exit code. */
export async function runClientDriver(options: ClientDriverOptions): Promise<number> {
  const { exportName, args, settings } = options.program
  const startMs = performance.now()
  const directory = mkdtempSync(join(tmpdir(), 'millrace-'))
  const bundlePath = join(directory, 'bundle.mjs')
  writeFileSync(bundlePath, options.bundle)
  const child = forkDriver(settings)
  process.once('exit', () => {
    child.kill('SIGKILL')
    rmSync(directory, { recursive: true, force: true })
  })
  const progress = new Progress({ named: true })
  const jobs = new ClientJobs({ ...options, progress })
  let abandon: (error: Error) => void = () => undefined
  const abandoned = new Promise<Error>((resolve) => {
    abandon = resolve
  })
  const link: DriverLink = new DriverLink(
    child,
    { bundlePath, exportName, args, settings, attempt: 1, earlier: [] },
    {
      execute: (order) => void jobs.execute(order).then((end) => link.ended(order.key, end), abandon),
      cancel: (key) => jobs.cancel(key),
    },
  )
  try {
    const gone = relayUntilGone(child).then(
      () => (child.signalCode === 'SIGINT' ? exitCodeOf('SIGINT') : undefined),
      (error: Error) => error,
    )
    const cutShort = await Promise.race([options.interrupted, abandoned, gone])
    child.kill('SIGKILL')
    if (cutShort instanceof UnreachableError) throw cutShort
    await jobs.close()
    progress.stop()
    if (cutShort instanceof ClosedOutputError) return exitCodeOf('SIGPIPE')
    if (cutShort instanceof Error) throw cutShort
    const after = `after ${duration(performance.now() - startMs)}`
    const end = cutShort === undefined ? describeEnd(child, link.failure, after) : `was cancelled ${after}.`
    await tell(`Program "${printable(options.name)}" ${end}`)
    return cutShort ?? (child.exitCode === 0 ? 0 : 1)
  } catch (error) {
    if (!(error instanceof UnreachableError)) throw error
    throw new InputError(`${error.message} The program's jobs have not been cancelled; see "millrace list --jobs".`)
  } finally {
    progress.stop()
  }
}
