import { randomUUID } from 'node:crypto'
import { mkdirSync, readdirSync, readFileSync, rmSync } from 'node:fs'
import type { IncomingMessage, ServerResponse } from 'node:http'
import { join } from 'node:path'
import type { CloudStatus } from './discovery.js'
import { writeJsonAtomically } from './home.js'
import { ASYNCHRONOUS_PAYLOAD_LIMIT_BYTES, type FunctionError, toFunctionError } from './invocation.js'
import { traceOf } from './loop-detection.js'
import { readBody, sendJson } from './loopback.js'
import { WORKER_KEY_PREFIX } from './s3/delay.js'
import { Sandbox } from './sandbox.js'
import type { Services } from './services.js'
import { type FunctionDefinition, functionArn } from './stack.js'

/** A spare that loaded at once would take the CPU from the job that is starting. */
const SPARE_DELAY_MS = 1000

/** The lifecycle knows this type, and holds it against no job and no master. */
const CLOUD_STOPPED: FunctionError = {
  errorType: 'LocalCloud.Stopped',
  errorMessage: 'The local cloud stopped while this worker was running.',
}

export interface LambdaOptions {
  definitions: FunctionDefinition[]
  runtimeFile: string
  directory: string
  environment: Record<string, string>
  services: Pick<Services, 'queue' | 'loops' | 'room'>
  /** Replace each spare process that gets used. Without this, only the first invocation finds one. */
  keepWarm: boolean
  /** Picks the invocations that may run for as long as they like, which on Lambda none may. */
  isUnlimited?(payload: unknown): boolean
}

/** An accepted invocation. It is on disk until it ends, so that one cut short by a crash still gets its record. */
interface Accepted {
  requestId: string
  functionName: string
  payload: unknown
}

function refuse(response: ServerResponse, status: number, type: string, message: string): void {
  sendJson(response.setHeader('x-amzn-errortype', type), status, { Type: 'User', message })
}

function failureRecord({ requestId, functionName, payload }: Accepted, error: FunctionError): object {
  return {
    version: '1.0',
    timestamp: new Date().toISOString(),
    requestContext: {
      requestId,
      functionArn: `${functionArn(functionName)}:$LATEST`,
      condition: 'RetriesExhausted',
      approximateInvokeCount: 1,
    },
    requestPayload: payload,
    responseContext: { statusCode: 200, executedVersion: '$LATEST', functionError: 'Unhandled' },
    responsePayload: error,
  }
}

const codeOf = ({ file, exportName }: FunctionDefinition): string => `${file}#${exportName}`

/** Lambda's asynchronous Invoke: a process for each invocation, no retries, and an on-failure destination. */
export class Lambda {
  readonly #options: LambdaOptions
  readonly #journal: string
  readonly #scratch: string
  /** By bundle, so that one serves a worker of any size. */
  readonly #spares = new Map<string, Sandbox>()
  readonly #running = new Map<Sandbox, { payload: unknown; settled: Promise<void> }>()
  #spareTimer: NodeJS.Timeout | undefined
  #stopped = false

  constructor(options: LambdaOptions) {
    this.#options = options
    this.#journal = join(options.directory, 'invocations')
    this.#scratch = join(options.directory, 'tmp')
    rmSync(this.#scratch, { recursive: true, force: true, maxRetries: 2 })
    for (const folder of [this.#journal, this.#scratch]) mkdirSync(folder, { recursive: true })
  }

  /** Loads a process ahead of the next invocation, for the first function's bundle only. */
  startSpares(): void {
    for (const definition of this.#options.definitions.slice(0, 1)) {
      if (this.#spares.has(codeOf(definition))) continue
      this.#options.services.room.guard(() => this.#spares.set(codeOf(definition), this.#startSandbox(definition)))
    }
  }

  /** Reports the invocations that died with the last cloud, so their jobs need not wait for a lease to run out. */
  reportInterrupted(): void {
    for (const name of readdirSync(this.#journal)) {
      const path = join(this.#journal, name)
      // A power cut can leave the file empty; the worker's lease covers that case.
      const text = name.endsWith('.json') ? readFileSync(path, 'utf8') : ''
      if (text.endsWith('}\n')) this.#settle(JSON.parse(text), CLOUD_STOPPED)
      else rmSync(path)
    }
  }

  workers(): CloudStatus['workers'] {
    return [...this.#running].flatMap(([{ pid }, { payload }]) => (pid === undefined ? [] : { pid, payload }))
  }

  async handle(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const body = await readBody(request, ASYNCHRONOUS_PAYLOAD_LIMIT_BYTES)
    const name = decodeURIComponent(request.url?.split('/')[3] ?? '')
    const definition = this.#options.definitions.find((each) => [each.name, functionArn(each.name)].includes(name))
    if (this.#stopped) return refuse(response, 500, 'ServiceException', 'The local cloud is stopping.')
    if (!definition) return refuse(response, 404, 'ResourceNotFoundException', `Function not found: ${name}`)
    if (request.headers['x-amz-invocation-type'] !== 'Event') {
      return refuse(response, 400, 'InvalidParameterValueException', 'The local cloud takes only Event invocations.')
    }
    if (!body) {
      const message = `An asynchronous payload holds at most ${ASYNCHRONOUS_PAYLOAD_LIMIT_BYTES} bytes.`
      return refuse(response, 413, 'RequestTooLargeException', message)
    }
    let payload: unknown
    try {
      payload = JSON.parse(body.toString() || '{}')
    } catch {
      return refuse(response, 400, 'InvalidRequestContentException', 'The payload is not JSON.')
    }
    const requestId = randomUUID()
    const accepted = { requestId, functionName: definition.name, payload }
    const trace = this.#options.services.loops?.next(definition, [traceOf(request.headers)])
    if (trace instanceof Error) this.#settle(accepted, toFunctionError(trace))
    else this.#options.services.room.guard(() => this.#run(definition, accepted, trace))
    response.writeHead(202, { 'x-amzn-requestid': requestId }).end()
  }

  /** Resolves once every process is gone. */
  async stop(): Promise<void> {
    this.#stopped = true
    clearTimeout(this.#spareTimer)
    const spares = [...this.#spares.values()]
    for (const sandbox of [...spares, ...this.#running.keys()]) sandbox.end(CLOUD_STOPPED)
    await Promise.all([...spares.map(({ ended }) => ended), ...[...this.#running.values()].map((run) => run.settled)])
  }

  #run(definition: FunctionDefinition, accepted: Accepted, trace: string | undefined): void {
    writeJsonAtomically(this.#journalPath(accepted), accepted)
    const spare = this.#spares.get(codeOf(definition))
    const sandbox = spare?.isAlive ? spare : this.#startSandbox(definition)
    this.#spares.delete(codeOf(definition))
    sandbox.invoke(definition, accepted, trace, !this.#options.isUnlimited?.(accepted.payload))
    const settled = sandbox.ended
      .then((error) => this.#settle(accepted, error))
      .catch(console.error)
      .finally(() => this.#running.delete(sandbox))
    this.#running.set(sandbox, { payload: accepted.payload, settled })
    clearTimeout(this.#spareTimer)
    if (this.#options.keepWarm) this.#spareTimer = setTimeout(() => this.startSpares(), SPARE_DELAY_MS)
  }

  #settle(accepted: Accepted, error: FunctionError | undefined): void {
    const queue = this.#options.definitions.find(({ name }) => name === accepted.functionName)?.failureQueue
    const { services } = this.#options
    if (error) services.room.check()
    if (error && queue) services.queue(queue).send(JSON.stringify(failureRecord(accepted, error)))
    // On a full disk the record was not stored. The file stays, so the next start sends one that blames nobody.
    if (!services.room.isFull) rmSync(this.#journalPath(accepted), { force: true })
  }

  #journalPath({ requestId }: Accepted): string {
    return join(this.#journal, `${requestId}.json`)
  }

  #startSandbox(definition: FunctionDefinition): Sandbox {
    const { runtimeFile, environment } = this.#options
    const options = { definition, runtimeFile, scratch: this.#scratch }
    // As on Lambda, each has credentials of its own. S3 tells workers apart by them.
    return new Sandbox(options, { ...environment, AWS_ACCESS_KEY_ID: WORKER_KEY_PREFIX + randomUUID() })
  }
}
