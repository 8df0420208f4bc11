import { cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { parse, stringify } from 'yaml'
import { type RunningProcess, startProcess } from '../../support/processes.js'
import { waitFor } from '../../support/wait-for.js'
import { killTree, succeeded } from '../processes.js'
import type { Bench } from '../section.js'
import { fileArguments, type Job, PARALLELISM } from '../workloads.js'
import { type Distribution, installDistribution } from './distribution.js'
import { unusedPorts } from './ports.js'

const LOOPBACK = '127.0.0.1'
const JOB_POLL_MS = 500
const START_TIMEOUT_MS = 180_000
const HOST_KEYS = [
  'jobmanager.bind-host',
  'jobmanager.rpc.address',
  'taskmanager.bind-host',
  'taskmanager.host',
  'rest.address',
  'rest.bind-address',
]

type Settings = Record<string, string | number>

function flattened(tree: object, prefix = ''): [string, unknown][] {
  return Object.entries(tree).flatMap(([key, value]): [string, unknown][] =>
    typeof value === 'object' ? flattened(value, `${prefix}${key}.`) : [[prefix + key, value]],
  )
}

function layOut(home: string, { libraries, scripts, jobsJar }: Distribution, settings: Settings): void {
  for (const folder of ['bin', 'conf']) cpSync(join(scripts, folder), join(home, folder), { recursive: true })
  cpSync(join(libraries, 'bin'), join(home, 'bin'), { recursive: true })
  for (const folder of ['lib', 'log', 'plugins', 'tmp']) mkdirSync(join(home, folder))
  const jars = readdirSync(join(libraries, 'lib')).map((jar) => join(libraries, 'lib', jar))
  for (const jar of [...jars, jobsJar]) symlinkSync(jar, join(home, 'lib', basename(jar)))
  const file = join(home, 'conf/config.yaml')
  const shipped = Object.fromEntries(flattened(parse(readFileSync(file, 'utf8'))))
  writeFileSync(file, stringify({ ...shipped, ...settings }, { lineWidth: 0 }))
}

function programArguments(job: Job): string[] {
  const settings = ['--parallelism', String(PARALLELISM), '--checkpoint-ms', String(job.checkpointMs)]
  return ['--job', job.workload.name, ...settings, ...fileArguments(job)]
}

/** A standalone cluster on loopback, run by Flink's own scripts. In the foreground, each script becomes its JVM. */
export class FlinkCluster {
  readonly taskManagers: RunningProcess[] = []
  private jobManager: RunningProcess | undefined
  private jarId: string | undefined

  /** Writes the cluster's folder, and starts nothing. `settings` go on top of the configuration that Flink ships. */
  static async prepare(bench: Bench, settings: Settings = {}): Promise<FlinkCluster> {
    const distribution = await installDistribution()
    const home = bench.path('flink')
    const [rpcPort, restPort] = await unusedPorts(2)
    layOut(home, distribution, {
      ...Object.fromEntries(HOST_KEYS.map((key) => [key, LOOPBACK])),
      'jobmanager.rpc.port': rpcPort,
      'rest.port': restPort,
      'env.pid.dir': join(home, 'tmp'),
      'io.tmp.dirs': join(home, 'tmp'),
      'web.tmpdir': join(home, 'tmp'),
      'execution.checkpointing.dir': `file://${join(home, 'checkpoints')}`,
      'taskmanager.numberOfTaskSlots': PARALLELISM,
      // The jobs' classes load once from lib/, so what the JIT has compiled outlives each job.
      'classloader.parent-first-patterns.additional': 'bench.',
      // Whoever is up before the JobManager would otherwise wait for 10 s or 3 s to try again.
      'cluster.registration.error-delay': '100 ms',
      'rest.retry.delay': '100 ms',
      'rest.retry.max-attempts': 1200,
      // Otherwise the REST API shows a failure up to 3 s late.
      'web.refresh-interval': '100 ms',
      ...settings,
    })
    return new FlinkCluster(home, `http://${LOOPBACK}:${restPort}`, distribution.jobsJar)
  }

  private constructor(
    private readonly home: string,
    private readonly endpoint: string,
    private readonly jobsJar: string,
  ) {}

  /** Returns at once, with all the processes starting side by side. */
  start(taskManagers = 1): this {
    this.jobManager = this.script('jobmanager.sh', ['start-foreground'])
    for (let count = 0; count < taskManagers; count++) this.addTaskManager()
    return this
  }

  addTaskManager(): void {
    this.taskManagers.push(this.script('taskmanager.sh', ['start-foreground']))
  }

  /** Resolves once every TaskManager has registered. */
  async ready(): Promise<this> {
    await this.listening()
    const registered = async (): Promise<boolean> => {
      const gone = this.taskManagers.find(({ child }) => child.exitCode !== null)
      if (gone) throw new Error(`Flink did not start:\n${(gone.stdout + gone.stderr).slice(-4000)}`)
      const overview = await this.rest<{ taskmanagers: number }>('/overview').catch(() => undefined)
      return overview?.taskmanagers === this.taskManagers.length
    }
    await waitFor('Flink to start', registered, START_TIMEOUT_MS)
    return this
  }

  /** `flink run`, to the job's end. */
  async runCommand(job: Job): Promise<void> {
    const client = this.script('flink', ['run', this.jobsJar, ...programArguments(job)])
    const listening = this.listening().catch(async (error) => {
      await killTree(client)
      throw error
    })
    await Promise.all([listening, succeeded('flink run', client)])
  }

  /** Submits over REST, which spares a client's JVM, and gives the job's id. */
  submit(job: Job): Promise<string> {
    return this.submitProgram(programArguments(job))
  }

  async submitProgram(args: string[]): Promise<string> {
    this.jarId ??= await this.uploadJar()
    const body = JSON.stringify({ programArgsList: args })
    return (await this.rest<{ jobid: string }>(`/jars/${this.jarId}/run`, body)).jobid
  }

  /** Resolves when the job has finished. Flink would restart a failing job for ever, so one failure too many rejects. */
  async finished(jobId: string, allowedFailures = 0): Promise<void> {
    for (;;) {
      const { status } = await this.rest<{ status: string }>(`/jobs/${jobId}/status`)
      const failures = await this.failures(jobId)
      if (failures.length > allowedFailures || status === 'FAILED') {
        throw new Error(`Flink's job failed:\n${failures[0]?.slice(0, 4000)}`)
      }
      if (status === 'FINISHED') break
      await sleep(JOB_POLL_MS)
    }
    const { vertices } = await this.rest<{ vertices: { parallelism: number }[] }>(`/jobs/${jobId}`)
    const widest = Math.max(...vertices.map(({ parallelism }) => parallelism))
    if (widest !== PARALLELISM) throw new Error(`Flink ran the job at parallelism ${widest}, not ${PARALLELISM}.`)
  }

  /** Stack traces, newest first. */
  async failures(jobId: string): Promise<string[]> {
    type Exceptions = { exceptionHistory: { entries: { stacktrace: string }[] } }
    const { exceptionHistory } = await this.rest<Exceptions>(`/jobs/${jobId}/exceptions`)
    return exceptionHistory.entries.map(({ stacktrace }) => stacktrace)
  }

  async kill(): Promise<void> {
    await Promise.all([this.jobManager ?? [], this.taskManagers].flat().map(killTree))
  }

  /** Resolves once the JobManager's own output says that the port is its own. No request is sent before then. */
  private async listening(): Promise<void> {
    const line = `Rest endpoint listening at ${new URL(this.endpoint).host}`
    const bound = (): boolean => {
      const { child, stdout, stderr } = this.jobManager as RunningProcess
      if (child.exitCode === null && child.signalCode === null) return stdout.includes(line)
      throw new Error(`Flink's JobManager ended:\n${(stdout + stderr).slice(-4000)}`)
    }
    await waitFor("Flink's JobManager to listen", bound, START_TIMEOUT_MS)
  }

  private async uploadJar(): Promise<string> {
    const form = new FormData()
    form.set('jarfile', new Blob([readFileSync(this.jobsJar)]), 'jobs.jar')
    return basename((await this.rest<{ filename: string }>('/jars/upload', form)).filename)
  }

  private async rest<T>(path: string, body?: string | FormData): Promise<T> {
    await this.listening()
    const response = await fetch(this.endpoint + path, body === undefined ? {} : { method: 'POST', body })
    if (!response.ok) throw new Error(`Flink's ${path} answered ${response.status}: ${await response.text()}`)
    return (await response.json()) as T
  }

  private script(name: string, args: string[]): RunningProcess {
    const shell = Object.entries(process.env).filter(([variable]) => !variable.startsWith('FLINK_'))
    const env = { ...Object.fromEntries(shell), FLINK_IDENT_STRING: 'bench' }
    return startProcess(join(this.home, 'bin', name), args, { cwd: this.home, env })
  }
}
