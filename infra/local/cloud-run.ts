import { setTimeout as sleep } from 'node:timers/promises'
import type { LaunchRequest } from '../../lib/core/protocol/directive.js'
import { type Cleanup, startOrUndo } from './cleanups.js'
import { CHANGES_PATH, type CloudStatus, STORED_PATH, type StoredTotals } from './discovery.js'
import { pollQueue, repeat, scheduledEvent } from './event-sources.js'
import type { Home } from './home.js'
import { serveThroughFunction } from './http-api.js'
import { type Fetch, isStreamed, serveAsStream } from './http-stream.js'
import { Lambda } from './lambda.js'
import { type AsyncListener, sendJson } from './loopback.js'
import { inLine } from './request-line.js'
import { type Invoke, ResidentFunction } from './resident-function.js'
import { NO_AWS_PROFILES } from './sandbox-environment.js'
import { type Services, startServices } from './services.js'
import type { FunctionDefinition, Stack } from './stack.js'

/** Soon enough to resume a job at once, and late enough to stay out of the way of a short one. */
const FIRST_SWEEP_MS = 1500
const EXPIRY = { firstMs: 30_000, everyMs: 3_600_000 }
/** How long a stop waits for handlers. They may be cut off anywhere, so this only saves their work being done twice. */
const DRAIN_MS = 1000

export interface LocalCloudOptions {
  home: string
  /** 0 takes any free port. */
  port: number
  /** How long a worker may live. The default is its time-out in serverless.yml. */
  leaseMs?: number
  clusterSettings?: Readonly<Record<string, string>>
  /** Always keep a loaded worker process waiting, which suits a cloud that will run many jobs. */
  keepWarm?: boolean
  /** Handle no event, and so resume no job, until a request asks for a change. It suits a command that only reads. */
  dormant?: boolean
  /** Answer Hadoop RPC on this port, or any if it is 0. Commands then have no deadline. */
  yarnRpcPort?: number
  /** Make the bucket as slow as S3 is from Lambda. */
  s3Delay?: boolean
}

/** A stack whose functions' files are absolute paths, the program that runs one of them, and S3's. */
export interface Deployment {
  stack: Stack
  runtimeFile: string
  s3ThreadFile: string
}

/** What outlasts a run. */
export interface Site {
  home: Home
  endpoint: string
  /** What workers get of the shell's environment. */
  inherited: Record<string, string>
}

/** The services and functions of a cloud, from one start until they are stopped. */
export interface CloudRun {
  serve: AsyncListener
  status(): Pick<CloudStatus, 'yarnRpcPort' | 'requests' | 'bucketBytes' | 'workers'>
  /** False while it is dormant. */
  isAwake(): boolean
  /** Aborted when the disk is full. The run is then of no more use. */
  diskFull: AbortSignal
  stop(): Promise<void>
}

const isCommand = (payload: unknown): boolean => (payload as LaunchRequest | null)?.master?.role === 'command'

function hasEventSource({ servesHttp, queueTriggers, schedulesMs }: FunctionDefinition): boolean {
  return servesHttp || queueTriggers.length > 0 || schedulesMs.length > 0
}

/** Never undone: a handler that is still running after a stop must not find the user's real credentials. */
function adoptEnvironment(environment: Record<string, string>): void {
  for (const name of Object.keys(process.env)) if (name.startsWith('AWS_')) delete process.env[name]
  Object.assign(process.env, environment)
}

function counted(services: Services, resident: ResidentFunction): Invoke {
  return (event) => {
    services.count(`lambda:${resident.definition.name}`)
    return services.loops?.follow(resident.definition, event, () => resident.invoke(event)) ?? resident.invoke(event)
  }
}

function startEventSources(services: Services, residents: ResidentFunction[], home: Home, signal: AbortSignal): void {
  for (const resident of residents) {
    const { name, queueTriggers, schedulesMs } = resident.definition
    const invoke = counted(services, resident)
    for (const trigger of queueTriggers) pollQueue(services, trigger, invoke, signal)
    for (const everyMs of schedulesMs) {
      const firstMs = home.isNew ? everyMs : FIRST_SWEEP_MS
      void repeat({ firstMs, everyMs }, () => invoke(scheduledEvent(name)), signal)
    }
  }
  void repeat(EXPIRY, () => services.deleteExpiredItems(Date.now()), signal)
}

async function assemble(
  { stack, runtimeFile, s3ThreadFile }: Deployment,
  options: LocalCloudOptions,
  { home, endpoint, inherited }: Site,
  onStop: (cleanup: Cleanup) => void,
): Promise<Omit<CloudRun, 'stop'>> {
  const yarn =
    options.yarnRpcPort === undefined
      ? undefined
      : await (await import('./yarn-door.js')).openYarnDoor(options.yarnRpcPort, endpoint, home.data)
  onStop(() => yarn?.close())
  const services: Services = await startServices(
    { directory: home.data, stack, s3ThreadFile, s3Delay: options.s3Delay },
    (request, response) => lambda.handle(request, response),
  )
  onStop(() => services.stop())

  const environment = {
    ...services.environment,
    ...NO_AWS_PROFILES,
    MILLRACE_CLUSTER_SETTINGS: JSON.stringify(options.clusterSettings ?? {}),
  }
  const lambda: Lambda = new Lambda({
    definitions: stack.functions
      .filter((definition) => !hasEventSource(definition))
      .map((definition) => ({ ...definition, timeoutMs: options.leaseMs ?? definition.timeoutMs })),
    runtimeFile,
    directory: home.data,
    environment: { ...inherited, ...environment, ...yarn?.environment },
    services,
    keepWarm: options.keepWarm ?? false,
    isUnlimited: yarn && isCommand,
  })
  onStop(() => lambda.stop())
  lambda.reportInterrupted()
  if (!options.dormant) lambda.startSpares()

  // The front door listens on loopback alone and keeps web pages out, so nobody is asked for a token.
  adoptEnvironment({ ...environment, MILLRACE_ACCESS: 'open' })
  services.loops?.install()
  const residents = stack.functions.filter(hasEventSource).map((definition) => new ResidentFunction(definition))
  const api = residents.find(({ definition }) => definition.servesHttp)
  if (!api) throw new Error('serverless.yml declares no function with an httpApi event.')
  // What runs on a schedule can load when its time comes; every job needs the rest.
  await Promise.all(
    residents.filter(({ definition }) => definition.schedulesMs.length === 0).map((each) => each.load()),
  )

  const stopping = new AbortController()
  let awake = false
  const wake = (): void => {
    if (!awake) startEventSources(services, residents, home, stopping.signal)
    awake = true
  }
  if (!options.dormant) wake()
  onStop(() => {
    stopping.abort()
    yarn?.close()
    if (services.room.isFull) return undefined
    const drained = Promise.all(residents.map((resident) => resident.drained()))
    return Promise.race([drained, sleep(DRAIN_MS, undefined, { ref: false })])
  })

  const changesAfter = (url: string): Promise<number> =>
    services.changes.after(Number.parseInt(url.slice(CHANGES_PATH.length), 10))
  const storedUnder = (url: string): Promise<StoredTotals> =>
    services.stored(decodeURIComponent(url.slice(STORED_PATH.length)))
  const invokeApi = inLine(counted(services, api))
  const serve: AsyncListener = async (request, response) => {
    if (request.method !== 'GET' && request.method !== 'HEAD') wake()
    if (request.url?.startsWith(CHANGES_PATH)) sendJson(response, 200, await changesAfter(request.url))
    else if (request.url?.startsWith(STORED_PATH)) sendJson(response, 200, await storedUnder(request.url))
    else if (isStreamed(request)) await serveAsStream(await api.load<Fetch>('stream'), request, response)
    else await serveThroughFunction(invokeApi, request, response)
  }
  await yarn?.serve()
  services.room.signal.throwIfAborted()
  return {
    serve,
    status: () => ({
      yarnRpcPort: yarn?.port,
      requests: services.requests,
      bucketBytes: services.bucketBytes(),
      workers: lambda.workers(),
    }),
    isAwake: () => awake,
    diskFull: services.room.signal,
  }
}

export function startRun(deployment: Deployment, options: LocalCloudOptions, site: Site): Promise<CloudRun> {
  return startOrUndo((onStop) => assemble(deployment, options, site, onStop))
}
