import { createHash } from 'node:crypto'
import type { ControlPlane } from '../../lib/control/control-plane.js'
import { controlPlaneOf } from '../../lib/control/control-plane.js'
import { ConflictError } from '../../lib/control/errors.js'
import type { CommandSubmission, FileSource } from '../../lib/core/protocol/requests.js'
import { parseClusterSettings } from '../../lib/core/settings/cluster-settings.js'
import { copyGraph } from '../core/lifecycle/copy-graph.js'
import { Cloud } from './cloud.js'
import type { ModelContainer, WorkerConditions } from './model-container.js'
import { type ModelCommand, ModelMaster, type ModelProgram } from './model-master.js'
import { type ModelJob, ModelWorker } from './model-worker.js'
import { Referee } from './referee.js'
import { World } from './world.js'

const BUNDLE = Buffer.from('the model job')
const bundleHash = createHash('sha256').update(BUNDLE).digest('hex')

/** How often each thing happened, to show that the seeds reach what they are meant to. */
export type Tally = Record<string, number>

export const NO_FILES: FileSource = { copy: async () => undefined }

export const programOf = (model: ModelJob | ModelProgram, settings: Record<string, string> = {}) => ({
  bundleHash,
  exportName: 'default',
  args: [JSON.stringify(model)],
  settings,
  workingDirectory: '/',
})

export const submissionOf = (job: ModelJob, settings?: Record<string, string>) => ({
  program: programOf(job, settings),
  graph: copyGraph,
})

export const commandOf = (applicationId: string, model: ModelCommand): CommandSubmission => ({
  applicationId,
  resources: { memoryMb: 1024, vcores: 1 },
  commands: [JSON.stringify(model)],
  environment: {},
  localResources: [],
})

/** The real control plane on a simulated clock, with model containers and a referee. It starts with no faults. */
export class Stage {
  readonly world
  readonly cloud
  readonly referee
  readonly containers: ModelContainer[] = []
  readonly conditions: WorkerConditions = { mishap: () => 0 }
  readonly tally: Tally = {}

  constructor(cluster: Record<string, string> = {}, seed = 1) {
    const world = new World(seed)
    const cloud = new Cloud(world, parseClusterSettings(cluster))
    const referee = new Referee(cloud)
    cloud.startWorker = (request) =>
      world.after(world.between(50, 900), () => {
        this.containers.push(new (request.master ? ModelMaster : ModelWorker)(cloud, referee, request, this.conditions))
      })
    this.world = world
    this.cloud = cloud
    this.referee = referee
  }

  count(what: string, times = 1) {
    this.tally[what] = (this.tally[what] ?? 0) + times
  }

  /** A client that repeats its request until it gets an answer. */
  async ask<T>(request: (controlPlane: ControlPlane) => Promise<T>) {
    for (;;) {
      const answered = await this.cloud.invoke(
        async (ports) => [await request(controlPlaneOf(ports, this.cloud.cluster))] as const,
      )
      if (answered) return answered[0]
    }
  }

  /** Like `ask`, for a request that may come at the wrong moment. */
  attempt(request: (controlPlane: ControlPlane) => Promise<unknown>) {
    return this.ask(request).catch((error) => {
      if (!(error instanceof ConflictError)) throw error
    })
  }

  storeBundle = () => this.ask((controlPlane) => controlPlane.bundles.store(bundleHash, BUNDLE))

  /** Runs the clock until the task is done. */
  async settle<T>(task: Promise<T>) {
    let isSettled = false
    void Promise.allSettled([task]).then(() => (isSettled = true))
    if (!(await this.world.runUntil(() => isSettled, 3_600_000))) throw new Error('A request never settled.')
    return task
  }

  call = <T>(request: (controlPlane: ControlPlane) => Promise<T>) => this.settle(this.ask(request))

  pass = (delayMs: number) => this.world.runUntil(() => false, delayMs)
}
