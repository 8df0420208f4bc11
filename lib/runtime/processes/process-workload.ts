import type { ChildProcess } from 'node:child_process'
import { once } from 'node:events'
import { mkdir, mkdtemp, realpath, rm } from 'node:fs/promises'
import { constants, tmpdir } from 'node:os'
import { join } from 'node:path'
import type { JobRequest } from '../../core/protocol/container-process.js'
import type { Directive } from '../../core/protocol/directive.js'
import type { Failure } from '../../core/protocol/failure.js'
import type { ContainerExit, ContainerReport } from '../../core/protocol/report.js'
import type { ContainerContext, Workload } from '../container/container.js'
import { pause, within } from '../container/waiting.js'
import { failureOf } from '../taskmanager/job-failure.js'
import { ProcessOutput } from './process-output.js'
import { type Launch, ProcessTree } from './process-tree.js'

const MEASURE_INTERVAL_MS = 500
const LOG_POLL_MS = 200
/** YARN's pause between SIGTERM and SIGKILL. */
const TERM_GRACE_MS = 250
/** YARN's exit status for a container whose process never ran. */
const NEVER_RAN = -1000

/** A container's own folders. They go when it does. */
export interface Folders {
  work: string
  logs: string
  /** For scratch files, outside the working directory. */
  local: string
}

/** What makes a driver's container differ from a command's. */
export interface Role {
  /** Fetches what the process needs. */
  prepare(folders: Folders): Promise<Launch>
  started?(child: ChildProcess): void
  follow?(directive: Directive): void
  jobRequests?(): JobRequest[]
  /** Why the process ended, if it said. */
  failure?(): Failure | undefined
  cleanUp?(): Promise<void>
}

/** Commands name these folders unquoted, so their paths must hold nothing that a shell would read. */
async function makeRoot(): Promise<string> {
  const usual = await realpath(tmpdir())
  return mkdtemp(join(/^[\w./-]+$/.test(usual) ? usual : '/tmp', 'millrace-container-'))
}

const megabytes = (amount: number): string => `${Math.round(amount).toLocaleString('en-US')} MB`

/** A container that runs one process tree, and ends when its first process does. */
export class ProcessWorkload implements Workload {
  private running: Promise<void> | undefined
  private root: string | undefined
  private tree: ProcessTree | undefined
  /** When to give up on output that is not yet stored. */
  private cutOffAtMs: number = Number.POSITIVE_INFINITY

  constructor(
    private readonly context: ContainerContext,
    private readonly role: Role,
  ) {}

  start(): void {
    const { background, stopping, exit } = this.context
    this.running = this.run().catch((error) => {
      if (stopping.aborted) return
      const failure = failureOf(error, this.tree ? 'watch the process' : 'start the process')
      const { message } = failure
      exit(this.tree ? { reason: 'error', message } : { reason: 'exited', code: NEVER_RAN, message, failure })
    })
    background.add(this.running)
  }

  follow(directive: Directive): void {
    this.role.follow?.(directive)
  }

  report(): Pick<ContainerReport, 'deployments' | 'jobRequests'> {
    return { deployments: [], jobRequests: this.role.jobRequests?.() }
  }

  async halt(graceMs: number): Promise<void> {
    this.cutOffAtMs = Math.min(this.cutOffAtMs, performance.now() + graceMs * 2)
    await this.tree?.kill(Math.min(graceMs, TERM_GRACE_MS))
    await this.running
  }

  async cleanUp(): Promise<void> {
    await this.role.cleanUp?.()
    if (!this.root) return
    // A folder that the process has made read-only must not turn its success into a failed invocation.
    await rm(this.root, { recursive: true, force: true, maxRetries: 2 }).catch(console.error)
  }

  private async run(): Promise<void> {
    const { request, lease, log, stopping, changed, exit } = this.context
    const root = await makeRoot()
    this.root = root
    const folders = { work: join(root, 'work'), logs: join(root, 'logs'), local: join(root, 'local') }
    await Promise.all(Object.values(folders).map((folder) => mkdir(folder)))
    const launch = await this.role.prepare(folders)
    await lease.confirm()
    stopping.throwIfAborted()
    const tree = new ProcessTree(launch, { silenceMs: request.heartbeatTimeoutMs, folder: root })
    if (tree.leader.pid === undefined) {
      const [[error]] = await Promise.all([once(tree.leader, 'error'), tree.kill(0)])
      throw error
    }
    this.tree = tree
    this.role.started?.(tree.leader)
    changed()
    const output = new ProcessOutput(log, folders.logs)
    const ending = await this.watch(tree, output)
    const failure = this.role.failure?.()
    if (failure) log.write('stderr', failure.stack ?? failure.message)
    if (ending.reason !== 'exited' || ending.code === 0) return exit(ending)
    exit({ ...ending, failure, message: failure?.message ?? (output.errorTail.trim() || undefined) })
  }

  /** Resolves once the whole tree has gone and its output is in the log. */
  private async watch(tree: ProcessTree, output: ProcessOutput): Promise<ContainerExit> {
    const { leader } = tree
    const over = new AbortController()
    const goOn = (): boolean => performance.now() < this.cutOffAtMs
    const closed = once(leader, 'close').catch(() => undefined)
    const relaying = Promise.all([output.relay('stdout', leader.stdout), output.relay('stderr', leader.stderr)])
    const following = (async (): Promise<void> => {
      for (; !over.signal.aborted; await pause(LOG_POLL_MS, over.signal)) await output.readFiles(goOn)
    })()
    const exited = once(leader, 'exit').then(([code, signal]): ContainerExit => {
      return { reason: 'exited', code: code ?? 128 + constants.signals[signal as NodeJS.Signals] }
    })
    try {
      const ending = await Promise.race([exited, this.overLimit(tree, over.signal), following.then(() => exited)])
      await tree.kill(ending.reason === 'memory' ? 0 : TERM_GRACE_MS)
      return ending
    } finally {
      over.abort()
      await this.drain(leader, Promise.all([relaying, closed]))
      await following.then(() => output.readFiles(goOn)).finally(() => output.close())
    }
  }

  /** What is left in a pipe is little, so one that stays open is held by a process beyond reach. */
  private async drain(leader: ChildProcess, drained: Promise<unknown>): Promise<void> {
    const { log, closeGraceMs } = this.context
    if (await within(closeGraceMs, drained)) return
    await log.flush()
    if (await within(closeGraceMs, drained)) return
    leader.stdout?.destroy()
    leader.stderr?.destroy()
  }

  /** YARN's rule. A fresh fork seems to double its parent's memory, so new processes count only beyond twice the limit. */
  private async overLimit(tree: ProcessTree, over: AbortSignal): Promise<ContainerExit> {
    const { memoryMb } = this.context.request
    for (;;) {
      await pause(MEASURE_INTERVAL_MS, over)
      if (over.aborted) return { reason: 'stopped' }
      const { totalMb, settledMb } = tree.measure()
      if (settledMb <= memoryMb && totalMb <= 2 * memoryMb) continue
      const message = `Its processes used ${megabytes(totalMb)} of physical memory, and the limit is ${megabytes(memoryMb)}.`
      return { reason: 'memory', message }
    }
  }
}
