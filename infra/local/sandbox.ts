import { type ChildProcess, fork } from 'node:child_process'
import { mkdtempSync } from 'node:fs'
import { rm } from 'node:fs/promises'
import { join } from 'node:path'
import { beginInvocation, type FunctionError, timeoutError, toFunctionError } from './invocation.js'
import type { RuntimeInvocation, RuntimeMessage } from './runtime.js'
import { lambdaEnvironment } from './sandbox-environment.js'
import type { FunctionDefinition } from './stack.js'

/** Lambda allows ten seconds, but there a function does not share two cores with twenty others. */
const LOAD_TIMEOUT_MS = 120_000

export interface SandboxOptions {
  definition: FunctionDefinition
  runtimeFile: string
  /** Holds a temporary folder for each sandbox. */
  scratch: string
}

/** A process, and all that it starts, for one invocation. It loads its bundle before the event is known. */
export class Sandbox {
  /** Resolves once the process is gone, to the reason if it failed. */
  readonly ended: Promise<FunctionError | undefined>
  readonly #child: ChildProcess
  readonly #ready: Promise<void>
  #timer: NodeJS.Timeout | undefined
  #outcome: { error: FunctionError | undefined } | undefined

  constructor({ definition, runtimeFile, scratch }: SandboxOptions, environment: Record<string, string>) {
    const temporary = mkdtempSync(join(scratch, 'sandbox-'))
    this.#child = fork(runtimeFile, [definition.file, definition.exportName], {
      execArgv: [],
      env: { ...environment, TMPDIR: temporary, TEMP: temporary, TMP: temporary },
      stdio: ['ignore', 2, 2, 'ipc'],
      // A group of its own: one signal ends all of it, and Ctrl-C at the terminal does not look like a crash.
      detached: process.platform !== 'win32',
    })
    this.#ready = new Promise((resolve) => {
      this.#child.on('message', (message: RuntimeMessage) => {
        if (message?.type === 'ready') resolve()
        else if (message?.type === 'done') this.end(message.error)
      })
    })
    this.ended = this.#exit().then(async () => {
      await rm(temporary, { recursive: true, force: true, maxRetries: 2 }).catch(console.error)
      return this.#outcome?.error
    })
  }

  get pid(): number | undefined {
    return this.#child.pid
  }

  get isAlive(): boolean {
    return this.#outcome === undefined
  }

  /** As on Lambda, loading the bundle does not count against the deadline. */
  invoke(
    definition: FunctionDefinition,
    { requestId, payload }: { requestId: string; payload: unknown },
    trace: string | undefined,
    hasDeadline: boolean = true,
  ): void {
    this.#endAfter(LOAD_TIMEOUT_MS)
    void this.#ready.then(() => {
      const environment = lambdaEnvironment(definition)
      const message: RuntimeInvocation = { ...beginInvocation(definition, payload, requestId), trace, environment }
      // A failed send means that the process has died, and its exit says so.
      this.#child.send(message, () => {})
      if (hasDeadline) this.#endAfter(definition.timeoutMs)
      else clearTimeout(this.#timer)
    })
  }

  /** The first reason given is the one that counts. */
  end(error: FunctionError | undefined): void {
    if (this.#outcome) return
    this.#outcome = { error }
    clearTimeout(this.#timer)
    if (this.pid === undefined) return
    try {
      process.kill(process.platform === 'win32' ? this.pid : -this.pid, 'SIGKILL')
    } catch {
      // The group is empty already.
    }
  }

  #endAfter(timeoutMs: number): void {
    clearTimeout(this.#timer)
    if (this.isAlive) this.#timer = setTimeout(() => this.end(timeoutError(timeoutMs)), timeoutMs)
  }

  #exit(): Promise<void> {
    return new Promise((resolve) => {
      this.#child.on('error', (error) => {
        this.end(toFunctionError(error))
        resolve()
      })
      this.#child.on('exit', (code, signal) => {
        const reason = signal ? `signal: ${signal === 'SIGKILL' ? 'killed' : signal}` : `exit status ${code}`
        this.end({ errorType: 'Runtime.ExitError', errorMessage: `Runtime exited with error: ${reason}` })
        resolve()
      })
    })
  }
}
