import type { ChildProcess } from 'node:child_process'
import { closeSync, openSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { InputError } from '../../core/protocol/failure.js'
import { forkRole } from '../roles.js'

const LOG_LIMIT_BYTES = 1024 * 1024

export interface CloudRequest {
  home: string
  clusterSettings: Record<string, string>
  /** Leave unfinished jobs suspended until a request asks for a change. */
  dormant: boolean
}

export type CloudMessage =
  | { type: 'started'; endpoint: string }
  | { type: 'home-in-use' | 'failed'; message: string }
  /** The two answers to a release. `suspended` counts the unfinished applications that an earlier cloud left. */
  | { type: 'staying' }
  | { type: 'leaving'; suspended: number }

function openLog(path: string): number {
  try {
    return openSync(path, (statSync(path, { throwIfNoEntry: false })?.size ?? 0) > LOG_LIMIT_BYTES ? 'w' : 'a')
  } catch (error) {
    throw new InputError(
      `Cannot write the local cloud's log: ${(error as Error).message}. Free some space, or set MILLRACE_HOME.`,
    )
  }
}

/**
 * A local cloud that a command starts for itself. It is a process of its own, outside the terminal's process group,
 * so that it can finish a cancel after Ctrl-C, and serve a detached job or another command after this one has gone.
 */
export class OnDemandCloud {
  /** Undefined when another cloud holds the home. */
  readonly endpoint: Promise<string | undefined>
  private readonly child: ChildProcess
  private readonly exited: Promise<void>

  constructor(request: CloudRequest) {
    const logPath = join(request.home, 'cloud.log')
    const log = openLog(logPath)
    this.child = forkRole('cloud', { detached: true, stdio: ['ignore', log, log, 'ipc'] })
    closeSync(log)
    this.exited = new Promise((resolve) => this.child.on('close', () => resolve()).on('error', () => resolve()))
    this.endpoint = this.ask(request).then((answer) => {
      if (answer?.type === 'started') return answer.endpoint
      if (answer?.type === 'home-in-use') return undefined
      throw new InputError(
        answer?.type === 'failed' ? answer.message : `The local cloud did not start. See ${logPath}.`,
      )
    })
  }

  get running(): boolean {
    return this.child.connected
  }

  /** Waits for the process to end, unless it has other work. Gives the number of applications left suspended. */
  async release(): Promise<number> {
    const started = await this.endpoint.catch(() => undefined)
    const answer = started && this.running ? await this.ask('release') : undefined
    if (answer?.type !== 'staying') await this.exited
    return answer?.type === 'leaving' ? answer.suspended : 0
  }

  private ask(question: CloudRequest | 'release'): Promise<CloudMessage | undefined> {
    return new Promise((resolve) => {
      this.child.once('message', resolve).send(question)
      this.exited.then(() => resolve(undefined))
    })
  }
}
