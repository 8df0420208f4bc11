import { mkdirSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { type CloudStatus, readCloudStatus } from '../../infra/local/discovery.js'
import { isApplicationOver } from '../../lib/core/lifecycle/states.js'
import type { ApplicationView, JobView } from '../../lib/core/protocol/views.js'
import { type RunningProcess, startProcess } from '../support/processes.js'
import { waitFor } from '../support/wait-for.js'
import { descendants, killTree, succeeded } from './processes.js'
import type { Bench } from './section.js'
import { fileArguments, type Job, PARALLELISM } from './workloads.js'

/** The flag of `millrace dev` that gives its bucket S3's delay and Lambda's bandwidth. */
export const S3_DELAY = '--s3-delay'
export const ONE_SLOT = ['-p', '1']
export const ONE_WORKER = ['-p', String(PARALLELISM), '--slots', String(PARALLELISM)]
export const TWO_WORKERS = ['-p', String(PARALLELISM), '--slots', '1']

/** The flags and arguments of `millrace run` for a job of the comparison. */
export function runArguments(job: Job, flags: string[] = ONE_WORKER): string[] {
  const interval = `-Dexecution.checkpointing.interval=${job.checkpointMs}ms`
  return [...flags, interval, ...job.workload.program, ...fileArguments(job)]
}

/** One of the jobs in test/bench/jobs, with its arguments. */
export function program(name: string, args: Record<string, string | number> = {}): string[] {
  const flags = Object.entries(args).flatMap(([flag, value]) => [`--${flag}`, String(value)])
  return [resolve(`test/bench/jobs/${name}.ts`), ...flags]
}

/** The built command line, on a home of its own. */
export class Millrace {
  readonly home: string
  private readonly directory: string
  private cloud: RunningProcess | undefined
  private endpoint = ''

  constructor(
    bench: Bench,
    private readonly checkout = '.',
  ) {
    this.directory = bench.path('millrace')
    this.home = join(this.directory, '.millrace')
    mkdirSync(this.directory)
  }

  /** Resolves to what the command printed. */
  command(...args: string[]): Promise<string> {
    return succeeded(`millrace ${args[0]}`, this.start(args))
  }

  /** Starts `millrace dev`. Without it, each command starts and stops a cloud of its own. */
  async dev(...flags: string[]): Promise<this> {
    const cloud = this.start(['dev', '--port', '0', ...flags])
    this.cloud = cloud
    const status = await waitFor('millrace dev to listen', () => {
      if (cloud.child.exitCode !== null) throw new Error(`millrace dev ended:\n${cloud.stderr}`)
      return readCloudStatus(this.home)
    })
    this.endpoint = status.endpoint
    return this
  }

  async stop(): Promise<void> {
    this.cloud?.child.kill('SIGTERM')
    await this.cloud?.exited
  }

  async kill(): Promise<void> {
    if (this.cloud) await killTree(this.cloud)
  }

  /** The cloud's process and its workers, the spare one included. */
  pids(): number[] {
    const pid = this.cloud?.child.pid
    return pid === undefined ? [] : [pid, ...descendants(pid)]
  }

  async status(): Promise<CloudStatus> {
    const status = await readCloudStatus(this.home)
    if (!status) throw new Error(`The local cloud has gone:\n${this.cloud?.stderr.slice(-4000)}`)
    return status
  }

  /** Submits a job and returns at once, with its application's id. */
  async submit(args: string[]): Promise<string> {
    return (await this.command('run', '-d', ...args)).trim()
  }

  /** A GET, or a POST if there is a body. */
  async api<T>(path: string, body?: object): Promise<T> {
    const post = { method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify(body) }
    const response = await fetch(`${this.endpoint}/api/v1${path}`, body && post)
    if (!response.ok) throw new Error(`${path} answered ${response.status}: ${await response.text()}`)
    return (await response.json()) as T
  }

  async putBundle(hash: string, body: Uint8Array): Promise<void> {
    const response = await fetch(`${this.endpoint}/api/v1/bundles/${hash}`, { method: 'PUT', body })
    if (!response.ok) throw new Error(`The bundle was refused with ${response.status}: ${await response.text()}`)
  }

  application(id: string): Promise<ApplicationView> {
    return this.api(`/applications/${id}`)
  }

  /** The job of an application that must not have ended. */
  async liveJob(id: string): Promise<JobView> {
    const { state, diagnostics, jobs } = await this.application(id)
    if (isApplicationOver(state)) throw new Error(`${id} ended too soon, as ${state}. ${diagnostics}`)
    return jobs[0]
  }

  /** Runs a job to its end. A restart would spoil its figures, so that fails too. */
  async run(args: string[]): Promise<JobView> {
    await this.command('run', ...args)
    const { items } = await this.api<{ items: { id: string }[] }>('/applications?limit=1')
    const [job] = (await this.application(items[0].id)).jobs
    if (job.restarts > 0) throw new Error(`The job restarted: ${job.failures[0]?.message}`)
    return job
  }

  async ended(id: string): Promise<ApplicationView> {
    return waitFor(
      `${id} to end`,
      async () => {
        const application = await this.application(id)
        return isApplicationOver(application.state) && application
      },
      120_000,
    ) as Promise<ApplicationView>
  }

  private start(args: string[]): RunningProcess {
    const shell = Object.entries(process.env).filter(([name]) => !name.startsWith('MILLRACE_'))
    const env = { ...Object.fromEntries(shell), MILLRACE_HOME: this.home }
    return startProcess(process.execPath, [resolve(this.checkout, 'bin/millrace.js'), ...args], {
      cwd: this.directory,
      env,
    })
  }
}
