import { type ChildProcess, fork } from 'node:child_process'
import { createInterface } from 'node:readline'

export interface FunctionSetup {
  name: string
  role: string
  handler: string
  /** The unpacked archive. */
  directory: string
  node: string
  environment: Record<string, string>
  timeoutMs: number
}

/** A function of the package, with a warm process for each invocation that has run at once. */
export class PackagedFunction {
  readonly output: string[] = []
  readonly #all = new Set<ChildProcess>()
  readonly #idle: ChildProcess[] = []
  invocations = 0

  constructor(readonly setup: FunctionSetup) {}

  invoke(event: unknown, clockAheadMs = 0) {
    this.invocations++
    const child = this.#idle.pop() ?? this.#start()
    return new Promise((resolve, reject) => {
      const died = () => reject(new Error(`${this.setup.name} died:\n${this.output.slice(-20).join('\n')}`))
      child.once('exit', died).once('message', ({ result, error }) => {
        this.#idle.push(child.off('exit', died))
        if (error) reject(new Error(error))
        else resolve(result)
      })
      child.send({ event, clockAheadMs, timeoutMs: this.setup.timeoutMs })
    })
  }

  stop() {
    for (const child of this.#all) process.kill(-child.pid, 'SIGKILL')
    this.#all.clear()
  }

  #start() {
    const { handler, directory, node, environment } = this.setup
    const child = fork('test/interop/aws/runtime.mjs', [`${directory}/${handler}`], {
      execPath: node,
      execArgv: [],
      env: environment,
      detached: true,
      silent: true,
    })
    for (const input of [child.stdout, child.stderr])
      createInterface({ input }).on('line', (line) => this.output.push(line))
    this.#all.add(child.on('exit', () => this.#all.delete(child)))
    return child
  }
}
